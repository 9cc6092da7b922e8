"""A battery and its charger, which can be set, and which can fail as real ones do."""

import math
import threading
from collections.abc import Callable
from functools import partial

from blightd.transport.supplies import CLASS, Supply, read_supplies

CONDITIONS = {
    "garbage": "the charger does not say whether it is online",
    "hang": "a read never returns",
    "silent": "a change sends no uevent",
}


class SupplyModel:
    """At first the charger is online and the battery is full."""

    def __init__(self, changed: threading.Condition) -> None:
        self.conditions: set[str] = set()
        self.reads = 0
        self._changed = changed
        self._watchers: list[Callable[[], object]] = []
        self._on_battery, self._charge, self._is_set = False, 100.0, False

    def set(self, *, on_battery: bool | None = None, charge: float | None = None) -> None:
        """What is left out stays as it is."""
        if charge is not None and (math.isnan(charge) or not 0 <= charge <= 100):
            raise ValueError(f"a battery cannot hold {charge:g}%: use 0% to 100%")
        with self._changed:
            self._on_battery = self._on_battery if on_battery is None else on_battery
            self._charge = self._charge if charge is None else charge
            self._is_set = True
        self._announce()

    def inject(self, what: str) -> None:
        self.conditions.add(_known(what))
        self._announce()

    def clear(self, what: str = "") -> None:
        """With no condition named, all is as at first."""
        with self._changed:
            self.conditions -= {_known(what)} if what else CONDITIONS.keys()
            if not what:
                self._on_battery, self._charge, self._is_set = False, 100.0, False
            self._changed.notify_all()
        self._announce()

    def watch(self, changed: Callable[[], object]) -> Callable[[], None]:
        self._watchers.append(changed)
        return partial(self._watchers.remove, changed)

    def read(self, pattern: str) -> list[Supply]:
        self.reads += 1
        with self._changed:
            self._changed.wait_for(lambda: "hang" not in self.conditions)
            on_battery, charge = self._on_battery, self._charge
        charger = Supply(str(CLASS / "AC"), "charger", not on_battery)
        if "garbage" in self.conditions:
            charger = charger._replace(online=None, trouble=f"{charger.path}/online gives no number: check its driver")
        # Folders outside /sys are no hardware but something that the user feeds. So they are really read.
        elif not self._is_set and not (CLASS / pattern).is_relative_to("/sys"):
            return read_supplies(pattern)
        status = "discharging" if on_battery else "charging" if charge < 100 else "full"
        return [charger, Supply(str(CLASS / "BAT0"), "battery", status=status, charge=charge)]

    def _announce(self) -> None:
        for watcher in () if "silent" in self.conditions else self._watchers:
            watcher()


def _known(what: str) -> str:
    if what not in CONDITIONS:
        raise ValueError(f"the supply cannot simulate {what!r}: use {', '.join(CONDITIONS)}")
    return what
