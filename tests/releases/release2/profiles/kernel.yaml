# A laptop: its screen and keyboard have kernel drivers already, and blightd shares them with the desktop.
# `blightctl init --from-kernel` writes such a profile for the machine that it runs on.
version: 1
board: A laptop
chips:
  lid:
    model: kernel
    device: /sys/class/backlight/intel_backlight
  keys:
    model: kernel
    device: "/sys/class/leds/*kbd_backlight"  # a pattern must fit exactly one
    light: {kind: keyboard}
