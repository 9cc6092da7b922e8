"""Looks at chips without a daemon. It writes no register, and reads none that a read would clear."""

from contextlib import closing, suppress
from functools import partial
from typing import NamedTuple

from blightd.chips.catalog import ADDRESSES, Identity, recognise, require
from blightd.chips.description import Description, description_of
from blightd.chips.readings import MisreadError, Readings, read_if_ours
from blightd.chips.registers import Image
from blightd.chips.setup import Setup
from blightd.chips.shadow import ENABLE_WAIT_S
from blightd.transport.host import Host, NoAnswerError, OccupiedError, drive
from blightd.transport.i2c import I2cPort
from blightd.transport.links import AdapterMatch, I2cLink


class Sighting(NamedTuple):
    address: int
    identity: Identity | None
    """None where a kernel driver holds the address."""
    detail: str


def probe(host: Host, bus: str, addresses: list[int] = ADDRESSES) -> list[Sighting]:
    """Each of our chips' addresses that is taken."""
    sightings = []
    for address in addresses:
        try:
            with closing(I2cPort(host, bus, address, exclusive=False)) as port:
                identity = recognise(Readings(port))
            sightings.append(Sighting(address, identity, identity.reason))
        except OccupiedError as error:
            sightings.append(Sighting(address, None, str(error)))
        except MisreadError as error:
            sightings.append(Sighting(address, Identity(None, "low", str(error)), str(error)))
        except NoAnswerError:
            continue
    return sightings


def read_chip(
    host: Host, chip: Description, bus: str | AdapterMatch, address: int, *, identify: bool, exclusive: bool = False
) -> Image:
    with closing(I2cPort(host, bus, address, exclusive=exclusive)) as port:
        return read_if_ours(Readings(port), partial(require, chip) if identify else None, chip.registers)


def read_set_up_chip(host: Host, setup: Setup) -> Image:
    """A profile's chip, under its lock. If it is silent, its EN is raised for as long as the reads take."""
    link = setup.link
    assert isinstance(link, I2cLink)
    read = partial(read_chip, host, description_of(setup), link.bus, identify=setup.identify, exclusive=True)
    if link.move_to:
        with suppress(NoAnswerError):
            return read(link.move_to)
    try:
        return read(link.address)
    except NoAnswerError:
        if not setup.enable:
            raise
    drive(host, setup.enable, True)
    host.pause(ENABLE_WAIT_S)
    image = read(link.address)
    # Its answer proves that EN was low. Left high, its defaults could light the strings.
    drive(host, setup.enable, False)
    return image
