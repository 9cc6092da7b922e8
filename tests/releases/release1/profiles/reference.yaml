version: 1
board: 13-inch tablet              # free text, optional
chips:
  panel:
    model: arc3c0845
    i2c: {bus: 3, address: 0x30}
    strings: [1, 2, 3, 4, 5, 6]
    max_current: 22 mA
    boost: {ovp: 40 V, frequency: 512 kHz, current_limit: 3 A}
    dimming: {mode: hybrid, frequency: 20 kHz}
    leds: {in_series: 11, forward_voltage: 3.1 V, max_current: 25 mA}
    supply: {min: 6 V, max: 8.8 V}
  lmu:
    model: sc668
    i2c: {bus: {name: "Synopsys DesignWare*", path: "*i2c_designware.2*"}}
    banks:
      lcd: {strings: [4, 5, 6, 7, 8], max_current: 20 mA}
      keys: {strings: [1, 2, 3], max_current: 5 mA, light: {kind: keyboard}}
    ldos: {1: 2.8 V}
  front:
    model: sc653
    sempulse: {spi: /dev/spidev0.0}
    strings: [1, 2, 3, 4]
    max_current: 20 mA
