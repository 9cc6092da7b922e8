# A Raspberry Pi with its official touch display, as a kiosk or a wall panel.
version: 1
board: Raspberry Pi kiosk
chips:
  panel:
    model: kernel
    device: /sys/class/backlight/*
    light:
      idle:
        inputs: ["*ft5*", "*Goodix*"] # `blightctl probe` lists this machine's
        dim: {after: 1 min, to: 20%}
        off: {after: 5 min}
        swallow: true                 # the touch that wakes the screen presses no button
      # To keep it dark at night, add "01:00": off. A touch then lights it at 30%.
      schedule: {"22:30": 30%, "Mon-Fri 06:30": 100%, "Sat-Sun 08:00": 100%}
