"""A profile's board, built from models."""

from blightd.chips.units import Quantity
from blightd.profile.board import Profile
from blightd.sim.host import Wiring


def wirings(profile: Profile) -> dict[str, Wiring]:
    result = {}
    for name, chip in profile.chips.items():
        setup = chip.setup
        resistor = setup.values.get("set_resistor")
        strings = frozenset(string for bank in setup.banks for string in bank.strings)
        ohms = resistor.value if isinstance(resistor, Quantity) else None
        result[name] = Wiring(setup.chip.model, setup.link, strings, setup.enable, ohms, setup.device)
    return result
