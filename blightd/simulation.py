"""A profile's board, built from models."""

from blightd.chips.units import Quantity
from blightd.profile.board import Profile
from blightd.sim.host import Wiring
from blightd.transport.links import SensorLink


def wirings(profile: Profile) -> dict[str, Wiring]:
    result = {}
    for name, chip in profile.chips.items():
        setup = chip.setup
        resistor = setup.values.get("set_resistor")
        strings = frozenset(string for bank in setup.banks for string in bank.strings)
        ohms = resistor.value if isinstance(resistor, Quantity) else None
        result[name] = Wiring(setup.chip.model, setup.link, strings, setup.enable, ohms, setup.device)
    return result


def sensor_links(profile: Profile) -> dict[str, SensorLink]:
    """An ADC's sensor is part of its chip's model."""
    return {name: sensor.link for name, sensor in profile.sensors.items() if sensor.link.source != "adc"}
