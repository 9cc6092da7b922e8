# A handheld with a battery, a lid and lit keys.
version: 1
board: Handheld with an SC668
chips:
  lmu:
    model: sc668
    i2c: {bus: 1}
    banks:
      lcd:
        strings: [4, 5, 6, 7, 8]
        max_current: 20 mA
        light:
          idle:
            inputs: ["Goodix*", gpio-keys]  # `blightctl probe` lists this machine's
            dim: {after: 30 s, to: 10%}
            off: {after: 2 min}
            swallow: true
          on_battery:
            scale: 70%                      # of the request, so that every key press still shows
            low: {below: 15%, limit: 30%}
            idle: {dim: {after: 10 s, to: 10%}, off: {after: 30 s}}
          lid: off
      keys:
        strings: [1, 2, 3]
        max_current: 5 mA
        light:
          kind: keyboard
          idle: {inputs: [gpio-keys], off: {after: 10 s}}
          on_battery: {low: {below: 15%, limit: 0%}}
          lid: off
