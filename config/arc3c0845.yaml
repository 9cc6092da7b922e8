# pSemi ARC3C0845 or ARC3C0845W, as in its datasheet's typical application: eight strings of twelve LEDs
# on a two-cell battery. Change every value to your board's, then run `blightctl check` on this file.
version: 1
board: ARC3C0845, 8 × 12 LEDs
chips:
  panel:
    model: arc3c0845
    i2c: {bus: 1, address: 0x30}  # ADDR to ground; 0x32 floating, 0x35 to VDD
    strings: [1, 2, 3, 4, 5, 6, 7, 8]
    max_current: 20 mA            # in each string; never more than the LEDs' rating
    boost:
      ovp: 43.75 V                # well above the string voltage, so that an open string can be found
      frequency: 931 kHz          # must suit the inductor
      inductor: 2.2 µH            # for the design checks alone
      current_limit: 3 A
    charge_pump: {ratio: auto}
    dimming: {mode: analog, dither: true}
    # enable_gpio: {chip: gpiochip0, line: 17}  # only if the host drives EN
    # For the design checks alone:
    leds: {in_series: 12, forward_voltage: 3 V, max_current: 25 mA}
    supply: {min: 6 V, max: 8.8 V}
    ambient: {max: 60 °C}
