"""The movable I²C address, which a chip forgets at each reset."""

from contextlib import closing, suppress

from blightd.chips.psemi.family import PsemiChip
from blightd.chips.setup import Setup
from blightd.chips.shadow import Shadow
from blightd.transport.host import Host, NoAnswerError, drive
from blightd.transport.i2c import I2cPort
from blightd.transport.links import I2cLink

PASSWORD = 0x6C


def is_moved(setup: Setup) -> bool:
    return isinstance(setup.link, I2cLink) and setup.link.move_to is not None


def reach(chip: PsemiChip, host: Host, shadow: Shadow, setup: Setup) -> None:
    """Open the chip at the profile's address, moving it there if need be."""
    link = setup.link
    assert isinstance(link, I2cLink)
    if link.move_to and chip.address_password and chip.address_bits:
        with suppress(NoAnswerError):
            shadow.open(setup, link.move_to)
            return
        _silence_rivals(host, link, setup)
        shadow.open(setup)
        shadow.port.write(chip.address_password.register.address, PASSWORD)
        # The chip may move before it acknowledges; opening the new address is the proof.
        with suppress(NoAnswerError):
            shadow.port.write(chip.address_bits.register.address, link.move_to & chip.address_bits.mask)
    shadow.open(setup, link.move_to)


def _silence_rivals(host: Host, link: I2cLink, setup: Setup) -> None:
    """A chip that is still at the shared address would move along. It is dark anyway, so its EN may drop."""
    for enable, address in setup.rivals:
        with closing(I2cPort(host, link.bus, address, exclusive=False)) as port:
            try:
                port.read(0)
            except NoAnswerError:
                drive(host, enable, False)
