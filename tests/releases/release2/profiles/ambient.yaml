# A tablet whose screen and keyboard follow the room, and whose screen dims as its case gets hot.
# `blightctl probe` lists your board's sensors. Change every value to yours, then run `blightctl check` on this file.
version: 1
board: Tablet with sensors
sensors:
  room: {iio: "als*"}               # add scale: 4 behind glass that passes a quarter of the light
  case: {thermal_zone: "skin*"}     # or {hwmon: lm75, input: temp1}
chips:
  panel:
    model: arc3c0845
    i2c: {bus: 3}
    strings: [1, 2, 3, 4, 5, 6]
    max_current: 22 mA
    boost: {ovp: 40 V}
    light:
      auto:
        sensor: room
        curve: {0 lx: 11%, 10 lx: 35%, 100 lx: 49%, 1000 lx: 76%, 5000 lx: 100%}  # the default
      thermal: {sensor: case, limits: {60 °C: 100%, 80 °C: 40%}}
  keys:
    model: kernel
    device: "/sys/class/leds/*kbd_backlight"
    light: {kind: keyboard, auto: {sensor: room}}
