# pSemi PE23108, as in its datasheet's typical application: eight strings of twelve LEDs on a three-cell
# battery. Change every value to your board's, then run `blightctl check` on this file.
version: 1
board: PE23108, 8 × 12 LEDs
chips:
  panel:
    model: pe23108
    i2c: {bus: 1, address: 0x48}  # ADDR to ground; 0x4a floating, 0x4d to VCC
    strings: [1, 2, 3, 4, 5, 6, 7, 8]  # the chip powers up with all eight on; blightd switches the rest off
    max_current: 20 mA            # in each string; never more than the LEDs' rating
    boost:
      ovp: 40 V                   # well above the string voltage, so that an open string can be found
      frequency: 715 kHz          # must suit the inductor
      inductor: 10 µH             # for the design checks alone
      current_limit: 2.5 A
    dimming: {mode: analog}
    # For the design checks alone:
    leds: {in_series: 12, forward_voltage: 2.8 V, max_current: 25 mA}
    supply: {min: 9 V, max: 13.2 V}
    ambient: {max: 60 °C}
