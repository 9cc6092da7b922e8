version: 1
chips:
  panel:                                   # I²C sets it up and watches it; the kernel's PWM dims it
    model: arc3c0845
    i2c: {bus: 3}
    strings: [1, 2, 3, 4, 5, 6]
    max_current: 22 mA
    dimming: {source: pwm, device: /sys/class/backlight/backlight}
  lid: {model: kernel, device: /sys/class/backlight/intel_backlight}
  keys: {model: kernel, device: "/sys/class/leds/*kbd_backlight", light: {kind: keyboard}}
