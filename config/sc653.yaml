# Semtech SC653 on a one-cell battery: four LEDs, and a camera's two supplies.
# Change every value to your board's, then run `blightctl check` on this file.
version: 1
board: SC653 handheld
chips:
  panel:
    model: sc653
    sempulse:
      spi: /dev/spidev0.0         # SPIF on MOSI, which must idle high: see docs/semtech.md
      # inverted: true            # with an inverter between them
    strings: [1, 2, 3, 4]
    max_current: 20 mA
    ldos: {1: 2.8 V, 2: 1.8 V}    # an LDO that is not named here stays off
    # For the design checks alone:
    leds: {in_series: 1, forward_voltage: 3.2 V, max_current: 25 mA}
    supply: {min: 3.3 V, max: 4.2 V}
    ambient: {max: 60 °C}
