# pSemi ARC2C0608, as in its datasheet's typical application: six strings of eight LEDs on a two-cell battery.
# Change every value to your board's, then run `blightctl check` on this file.
version: 1
board: ARC2C0608, 6 × 8 LEDs
chips:
  panel:
    model: arc2c0608
    i2c: {bus: 1, address: 0x30}  # `blightctl probe` prints a match that survives renumbering
    strings: [1, 2, 3, 4, 5, 6]   # only the outputs that are wired
    max_current: 30 mA            # in each string; never more than the LEDs' rating
    boost:
      ovp: 31.4 V                 # well above the string voltage, so that an open string can be found
      frequency: 512 kHz          # must suit the inductor
      inductor: 15 µH             # for the design checks alone
    dimming:
      mode: hybrid                # PWM below the transition point, which keeps the LEDs' colour
      transition: 25%
      frequency: 20 kHz           # above hearing
    # For the design checks alone:
    leds: {in_series: 8, forward_voltage: 2.85 V, max_current: 30 mA}
    supply: {min: 6 V, max: 8.7 V}
    ambient: {max: 60 °C}
