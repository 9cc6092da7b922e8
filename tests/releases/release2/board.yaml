# Has what release 2 added: sensors, automatic brightness, a thermal limit and kernel lights.
version: 1
board: release 2
sensors:
  room: {iio: "als*"}
  case: {thermal_zone: "skin*"}
chips:
  panel:
    model: arc3c0845
    i2c: {bus: 3}
    strings: [1, 2, 3, 4]
    max_current: 20 mA
    faults: {poll: 50 ms}
    light:
      fade: 0 ms
      auto: {sensor: room}
      thermal: {sensor: case, limits: {60 °C: 100%, 80 °C: 40%}}
  side:
    model: arc3c0845
    i2c: {bus: 5}
    strings: [1, 2, 3, 4]
    max_current: 20 mA
    dimming: {source: pwm, device: /sys/class/backlight/backlight}
    light: {fade: 0 ms}
  lid:
    model: kernel
    device: /sys/class/backlight/intel_backlight
    light: {fade: 0 ms, auto: {sensor: room}}
  keys:
    model: kernel
    device: /sys/class/leds/tpacpi::kbd_backlight
    light: {kind: keyboard, fade: 0 ms}
