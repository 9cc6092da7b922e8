version: 1
board: blightd's demo tablet
sensors:
  room: {iio: als}
  case: {thermal_zone: skin}
chips:
  panel:
    model: arc3c0845
    i2c: {bus: 3}
    strings: [1, 2, 3, 4, 5, 6]
    max_current: 22 mA
    boost: {ovp: 40 V, frequency: 512 kHz, current_limit: 3 A}
    dimming: {mode: hybrid, frequency: 20 kHz}
    faults: {poll: 200 ms}
    light:
      auto: {sensor: room}
      thermal: {sensor: case, limits: {60 °C: 100%, 80 °C: 40%}}
      on_battery:
        scale: 70%
        idle: {dim: {after: 1 s, to: 10%}, off: {after: 2.5 s}}
      idle: {inputs: [touchscreen], swallow: true}
      lid: off
  lmu:
    model: sc668
    i2c: {bus: 4}
    banks:
      keys: {strings: [1, 2, 3], max_current: 5 mA, light: {kind: keyboard}}
    ldos: {1: 2.8 V}
  front:
    model: sc653
    sempulse: {spi: /dev/spidev0.0}
    strings: [1, 2, 3, 4]
    max_current: 20 mA
    light:
      schedule: {"22:30": 20%, "06:30": 100%}
