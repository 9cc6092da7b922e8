version: 1
chips:
  panel:
    model: arc2c0608
    i2c:
      bus: {name: 'SMBus stub driver'}
      address: 0x30
    strings: [1, 2, 3, 6]
    max_current: 20 mA
    light:
      initial: 41.55%
    current_trim: 2.41%
    boost:
      ovp: 31.4 V
      frequency: 1.024 MHz
      # …
