version: 1
chips:
  panel:
    model: arc3c0845
    i2c: {bus: 3}
    strings: [1, 2, 3, 4, 5, 6]
    max_current: 22 mA
    boost: {ovp: 40 V}
