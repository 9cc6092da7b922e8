# An ARC3C0845 whose PWM pin is wired to the SoC. The kernel's pwm-backlight dims it, so the desktop and the
# panel's driver see a real device. blightd sets the chip up over I²C, watches it, and shares that device.
version: 1
board: ARC3C0845 on a PWM output, 6 × 12 LEDs
chips:
  panel:
    model: arc3c0845
    i2c: {bus: 3}
    strings: [1, 2, 3, 4, 5, 6]
    max_current: 22 mA
    boost: {ovp: 43.75 V, frequency: 931 kHz, current_limit: 3 A}
    dimming: {source: pwm, device: /sys/class/backlight/backlight}
    leds: {in_series: 12, forward_voltage: 3 V, max_current: 25 mA}
    supply: {min: 6 V, max: 8.8 V}
