"""One chip on a simulated board: its model, what is wrong around it, and what it has been sent."""

from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass

from blightd.sim.catalog import PSEMI, build
from blightd.sim.noise import Noise
from blightd.sim.sc653 import Sc653
from blightd.transport.links import I2cLink, KernelLink, Link, Pin

CONDITIONS = ("nack", "silent", "unplugged", "hang", "slow", "held", "foreign", "noisy", "stuck", "timeouts")
SEMPULSE_CONDITIONS = ("unplugged", "hang")
REMEMBERED_WRITES = 512


@dataclass(frozen=True)
class Wiring:
    model: str
    link: Link
    strings: frozenset[int]
    enable: Pin | None = None
    set_resistor_ohms: float | None = None
    device: KernelLink | None = None
    """The kernel light that drives the PWM pin, or that is all there is."""


class Part:
    def __init__(self, wiring: Wiring, clock: Callable[[], float]) -> None:
        self.wiring = wiring
        self._clock = clock
        self.conditions: set[str] = set()
        self.noise = Noise()  # in force while the part is `noisy`
        self.next_misread: Callable[[int], int] | None = None
        self.next_stall: tuple[int, float] | None = None
        self.counts: Counter[str] = Counter()
        self.writes: deque[tuple[int, int]] = deque(maxlen=REMEMBERED_WRITES)
        self.write_times: deque[float] = deque(maxlen=REMEMBERED_WRITES)
        self.solder(wiring.model)
        if wiring.enable and not isinstance(self.model, Sc653):
            self.model.set_enable(False)

    def solder(self, model: str) -> None:
        wiring = self.wiring
        address = wiring.link.address if isinstance(wiring.link, I2cLink) else 0
        self.model = build(model, self._clock, wiring.strings, address, wiring.set_resistor_ohms)

    def injectable(self) -> list[str]:
        if not isinstance(self.wiring.link, I2cLink):
            return list(SEMPULSE_CONDITIONS)
        return [*self.model.faults, *CONDITIONS, *(PSEMI if self.wiring.model in PSEMI else ())]

    def has_address(self, address: int) -> bool:
        return not isinstance(self.model, Sc653) and self.model.answers(address)

    def transfer(self, address: int, register: int, value: int | None) -> int | None:
        """An I²C write, or a read if there is no value. Gives what the host sees on SDA; None is no acknowledgement."""
        model, conditions = self.model, self.conditions
        if isinstance(model, Sc653) or not model.answers(address) or (conditions and self._misses_address()):
            return None
        if value is None:
            self.counts["reads"] += 1
            # An LM75 has four registers, which repeat.
            byte = (0x19, 0x00, 0x4B, 0x50)[register % 4] if "foreign" in conditions else model.read(register)
            if misread := self.next_misread:
                self.next_misread = None
                return misread(byte)
            return self.noise.corrupt(byte) if "noisy" in conditions else byte
        self.counts["writes"] += 1
        self.writes.append((register, value))
        self.write_times.append(self._clock())
        if "foreign" not in conditions:
            model.write(register, value)
        return None if "noisy" in conditions and self.noise.misses_data() else value

    def _misses_address(self) -> bool:
        if "silent" in self.conditions:
            return True
        if "nack" in self.conditions:
            self.conditions.remove("nack")
            return True
        return "noisy" in self.conditions and self.noise.misses_address()
