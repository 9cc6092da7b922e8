# Semtech SC668 on a one-cell battery: a display, a keyboard, a status LED and two regulators.
# Change every value to your board's, then run `blightctl check` on this file.
version: 1
board: SC668 handheld
chips:
  lmu:
    model: sc668
    i2c: {bus: 1}                 # always at 0x70
    banks:                        # blightd works out the chip's layout from the strings
      lcd:
        strings: [4, 5, 6, 7, 8]
        max_current: 20 mA
        light: {fader: chip}      # smoother than software, which has only 29 levels here
      keys:
        strings: [2]
        max_current: 5 mA
        light: {kind: keyboard}
      status:
        strings: [1]
        max_current: 2 mA
        light:
          kind: indicator
          effect: {kind: breathe, high_time: 256 ms, low_time: 2048 ms, step: 32 ms}
    ldos: {1: 2.8 V, 2: 1.8 V}    # an LDO that is not named here is never written
    # For the design checks alone:
    leds: {in_series: 1, forward_voltage: 3.2 V, max_current: 25 mA}
    supply: {min: 3.4 V, max: 4.2 V}
    ambient: {max: 60 °C}
