"""Looks at chips without a daemon. It only reads, and never a register that a read would clear."""

from contextlib import closing
from functools import partial
from typing import NamedTuple

from blightd.chips.catalog import ADDRESSES, Identity, recognise, require
from blightd.chips.description import Description
from blightd.chips.readings import MisreadError, Readings, read_if_ours
from blightd.chips.registers import Image
from blightd.transport.host import Host, NoAnswerError, OccupiedError
from blightd.transport.i2c import I2cPort
from blightd.transport.links import AdapterMatch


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


def read_chip(host: Host, chip: Description, bus: str | AdapterMatch, address: int, *, identify: bool) -> Image:
    with closing(I2cPort(host, bus, address, exclusive=False)) as port:
        return read_if_ours(Readings(port), partial(require, chip) if identify else None, chip.registers)
