"""Whether a display is on, by its DRM connector in sysfs."""

import glob
from contextlib import suppress

from blightd.transport.sysfs import CLASSES, read_file

OFF = {"dpms": ("Off", "Standby", "Suspend"), "enabled": ("disabled",)}
"""Each file can be trusted only when it says off. `enabled` stays so through a DPMS off, and `dpms` starts as On for a
connector that was never used. The kernel answers both from memory. Old kernels probe the connector for `status`."""


def connector_is_on(pattern: str) -> bool | None:
    """Returns whether any connector that fits is on, or None if there is none that can be read."""
    path = pattern if pattern.startswith("/") else f"{glob.escape(str(CLASSES))}/drm/{pattern}"
    states = []
    for folder in glob.glob(path):  # noqa: PTH207 - Path.glob takes no absolute pattern
        with suppress(OSError):
            found = {name: read_file(f"{folder}/{name}") for name in OFF}
            if any(found.values()):
                states.append(not any(text in OFF[name] for name, text in found.items()))
    return any(states) if states else None
