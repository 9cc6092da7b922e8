"""Every supported chip, and how to tell them from each other and from other parts."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from blightd.chips.description import Description
from blightd.chips.device import Device
from blightd.chips.psemi import arc2c0608, arc3c0845, pe23108
from blightd.chips.psemi import review as psemi_review
from blightd.chips.psemi.driver import PsemiDriver
from blightd.chips.psemi.family import PsemiChip
from blightd.chips.readings import NOISE_FIX, MisreadError, Readings
from blightd.chips.review import Finding
from blightd.chips.semtech import sc653, sc668
from blightd.chips.semtech.review import review_sc653, review_sc668
from blightd.chips.semtech.sc653_driver import Sc653Driver
from blightd.chips.semtech.sc668_driver import Sc668Driver
from blightd.chips.setup import ChipType, Setup
from blightd.transport.host import Host, OccupiedError

CHIPS: tuple[Description, ...] = (arc2c0608.CHIP, arc3c0845.CHIP, pe23108.CHIP, sc668.CHIP, sc653.CHIP)
MODELS = {name: chip for chip in CHIPS for name in (chip.model, *chip.aliases)}
ADDRESSES = sorted({address for chip in CHIPS for address in (*chip.addresses, *chip.movable_to)})


@dataclass(frozen=True)
class Identity:
    chip: Description | None
    confidence: str
    """high, medium or low. No chip has an ID register, so none is certain."""
    reason: str


def recognise(readings: Readings) -> Identity:
    """Say what answers, by reads alone, and without clearing a fault."""
    _recognise(readings.port.address, readings.confirm)
    # The registers were confirmed one by one, so a burst of noise may have spoilt every read of one.
    readings.read_again()
    return _recognise(readings.port.address, readings.confirm)


def _recognise(bus_address: int, read: Callable[[int], int]) -> Identity:
    reasons = []
    for chip in CHIPS:
        if bus_address not in (*chip.addresses, *chip.movable_to):
            continue
        stray = next((address for address in chip.unlisted if read(address) != 0xFF), None)
        if stray is not None:
            reasons.append(f"no {chip.model.upper()}, as {stray:#04x} reads {read(stray):#04x} and not 0xff")
            continue
        if (twin := _untouched_twin(chip, read)) is not None:
            return Identity(twin, "medium", "every register has its factory default, though not at its address")
        odd = [
            f"{register.address:#04x} reads {read(register.address):#04x}"
            for register in chip.registers
            if register.safe_to_read
            and (mask := chip.reserved_mask(register))
            and (read(register.address) ^ register.default) & mask
        ]
        unlisted = f"unlisted registers {', '.join(f'{each:#04x}' for each in chip.unlisted)} read 0xff"
        if not odd and chip.unlisted:
            return Identity(chip, "high", f"{unlisted}, and every reserved bit has its default")
        if not odd:
            return Identity(chip, "low", "its unused bits read 0, but so would those of many parts")
        # Firmware that writes whole bytes may have changed a reserved bit.
        if len(odd) == 1 and chip.unlisted:
            return Identity(chip, "medium", f"{unlisted}, but a reserved bit differs: {odd[0]}")
        reasons.append(f"no {chip.model.upper()}, as its reserved bits differ: {', '.join(odd[:3])}")
    return Identity(None, "high", "; ".join(reasons))


def _untouched_twin(chip: Description, read: Callable[[int], int]) -> Description | None:
    """Chips with one register map differ in their addresses, and otherwise only in their defaults."""
    for other in CHIPS:
        if other is not chip and other.unlisted and other.unlisted == chip.unlisted:
            settings = [each for each in other.registers if each.safe_to_read and not each.read_only]
            if all(read(each.address) == each.default for each in settings):
                return other
    return None


def require(chip: Description, readings: Readings) -> None:
    identity, port = recognise(readings), readings.port
    if identity.chip is chip:
        return
    if readings.disagreed:
        raise MisreadError(f"{port.place} misreads, and does not look like the {chip.model.upper()}: {NOISE_FIX}")
    found = f"an unknown part ({identity.reason})"
    fix = "check the bus and address; if the chip is right but differs from its datasheet, set identify: false"
    if identity.chip:
        found, fix = (
            f"the {identity.chip.model.upper()}",
            f"set model: {identity.chip.model}, or check the address",
        )
    raise OccupiedError(f"{found} answers at {port.place}, not the {chip.model.upper()}; nothing was written: {fix}")


def open_driver(chip: ChipType, host: Host) -> Device:
    match chip:
        case PsemiChip():
            return PsemiDriver(chip, host, partial(require, chip))
        case sc668.Sc668():
            return Sc668Driver(host, partial(require, chip))
        case sc653.Sc653():
            return Sc653Driver(host)
    raise LookupError(f"the {chip.model} has no driver")


def open_device(setup: Setup, host: Host) -> Device:
    """A chip, a kernel light, or the two together."""
    chip = setup.chip
    if not setup.device:
        return open_driver(chip, host)
    # Imported only now, so that a board with no kernel light does not wait for them.
    from blightd.chips.kernel.device import KernelDevice
    from blightd.chips.kernel.pwm_dimmed import PwmDimmedChip

    if isinstance(chip, PsemiChip):
        return PwmDimmedChip(host, PsemiDriver(chip, host, partial(require, chip)), KernelDevice(host))
    return KernelDevice(host)


def review(setup: Setup) -> Iterator[Finding]:
    match setup.chip:
        case PsemiChip():
            yield from psemi_review.review(setup.chip, setup)
        case sc668.Sc668():
            yield from review_sc668(setup)
        case sc653.Sc653():
            yield from review_sc653(setup)
