version: 1
sensors:
  room: {iio: "als*"}
  case: {thermal_zone: "skin*"}
chips:
  lid:
    model: kernel
    device: /sys/class/backlight/intel_backlight
    light:
      auto: {sensor: room}
      thermal: {sensor: case, limits: {60 °C: 100%, 80 °C: 40%}}
