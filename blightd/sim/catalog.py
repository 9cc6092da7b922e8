"""The models by name."""

from collections.abc import Callable, Collection

from blightd.sim.arc2c0608 import Arc2c0608
from blightd.sim.arc3c0845 import Arc3c0845
from blightd.sim.model import I2cModel
from blightd.sim.pe23108 import Pe23108
from blightd.sim.sc653 import Sc653
from blightd.sim.sc668 import Sc668

PSEMI = {"arc2c0608": Arc2c0608, "arc3c0845": Arc3c0845, "pe23108": Pe23108}


def build(
    name: str, clock: Callable[[], float], wired: Collection[int], address: int, ohms: float | None
) -> I2cModel | Sc653:
    if name in PSEMI:
        return PSEMI[name](clock, wired, address, ohms)
    if name == "sc668":
        return Sc668(clock, wired, address)
    if name == "sc653":
        return Sc653(clock, wired)
    raise KeyError(f"there is no model of the {name}")
