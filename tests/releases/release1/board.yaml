# Has every D-Bus interface, and every kind of saved state.
version: 1
board: release 1
chips:
  panel:
    model: arc3c0845
    i2c: {bus: 3}
    strings: [1, 2, 3, 4]
    max_current: 20 mA
    light: {fade: 0 ms}
    faults: {poll: 50 ms}
  side:
    model: arc2c0608
    i2c: {bus: 5}
    strings: [1, 2, 3, 4]
    max_current: 20 mA
    light: {fade: 0 ms}
    faults: {poll: 50 ms, recover: false}
  lmu:
    model: sc668
    i2c: {bus: 4}
    banks:
      lcd: {strings: [4, 5, 6, 7, 8], max_current: 20 mA, light: {fade: 0 ms}}
      keys: {strings: [2], max_current: 5 mA, light: {kind: keyboard, fade: 0 ms}}
      status:
        strings: [1]
        max_current: 2 mA
        light: {kind: indicator, effect: {kind: breathe, high_time: 256 ms, low_time: 2048 ms, step: 32 ms}}
    ldos: {1: 2.8 V, 2: 1.8 V, 4: 2.8 V}
    adc: {rising_threshold: 1.4 V, falling_threshold: 0.7 V}
    raw: {adc_control: 1}
  front:
    model: sc653
    sempulse: {spi: /dev/spidev0.0}
    strings: [1, 2, 3, 4]
    max_current: 20 mA
    light: {fade: 0 ms}
