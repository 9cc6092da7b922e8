"""The movable I²C address, which a chip forgets at each reset."""

from contextlib import closing, suppress

from blightd.chips.psemi.family import PsemiChip
from blightd.chips.registers import Field
from blightd.chips.setup import Setup
from blightd.chips.shadow import Shadow
from blightd.transport.host import Host, NoAnswerError, drive
from blightd.transport.i2c import I2cPort
from blightd.transport.links import I2cLink

PASSWORD = 0x6C


def is_moved(setup: Setup) -> bool:
    return isinstance(setup.link, I2cLink) and setup.link.move_to is not None


def reach(chip: PsemiChip, host: Host, shadow: Shadow, setup: Setup) -> bool:
    """Open the chip at the profile's address, moving it there if need be. Says whether it has changed by itself."""
    link = setup.link
    assert isinstance(link, I2cLink)
    if not (link.move_to and chip.address_password and chip.address_bits):
        return shadow.open(setup)
    with suppress(NoAnswerError):
        return shadow.open(setup, link.move_to)
    # A chip that resets just after its move is back at the old address.
    with suppress(NoAnswerError):
        return _move(host, shadow, setup, chip.address_password, chip.address_bits)
    return _move(host, shadow, setup, chip.address_password, chip.address_bits)


def _move(host: Host, shadow: Shadow, setup: Setup, password: Field, bits: Field) -> bool:
    link = setup.link
    assert isinstance(link, I2cLink)
    assert link.move_to
    # Some adapters report a stuck bus as no answer, which must not cost a lit rival its EN.
    if _answers(host, link, link.address):
        _silence_rivals(host, link, setup)
    changed = shadow.open(setup)
    shadow.port.write(password.register.address, PASSWORD)
    # The chip may move before it acknowledges; opening the new address is the proof.
    with suppress(NoAnswerError):
        shadow.port.write(bits.register.address, link.move_to & bits.mask)
    return shadow.open(setup, link.move_to) or changed


def _silence_rivals(host: Host, link: I2cLink, setup: Setup) -> None:
    """A chip that is still at the shared address would move along. It is dark anyway, so its EN may drop."""
    for enable, address in setup.rivals:
        if not _answers(host, link, address):
            drive(host, enable, False)


def _answers(host: Host, link: I2cLink, address: int) -> bool:
    with closing(I2cPort(host, link.bus, address, exclusive=False)) as port, suppress(NoAnswerError):
        port.read(0)
        return True
    return False
