# SPDX-License-Identifier: (GPL-2.0-only OR MIT)
%YAML 1.2
---
$id: http://devicetree.org/schemas/leds/backlight/blightd,backlight.yaml#
$schema: http://devicetree.org/meta-schemas/core.yaml#

title: Backlight that the blightd daemon drives

maintainers:
  - The blightd authors <blightd@example.org>

description:
  Stands for a display's backlight whose LED driver chip is run from user space,
  by blightd. The node gives a panel something to point at. The chip, its bus
  and its limits are in blightd's board profile, and need no node.

  The light stays as the boot loader left it until the panel is first enabled
  or disabled. If the node has no phandle, the light is enabled from the start.

properties:
  compatible:
    const: blightd,backlight

  label:
    description:
      The light's name in the board profile. It also names the backlight device.

required:
  - compatible
  - label

additionalProperties: false

examples:
  - |
    backlight {
        compatible = "blightd,backlight";
        label = "panel";
    };
...
