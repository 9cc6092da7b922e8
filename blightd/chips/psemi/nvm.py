"""The cycle that stores the registers as the chip's power-on defaults."""

from blightd.chips.device import Proceed
from blightd.chips.psemi.family import PsemiChip
from blightd.chips.psemi.status import PROGRAM, StatusReader
from blightd.chips.refusal import RefusedError
from blightd.chips.registers import Image
from blightd.chips.shadow import Shadow
from blightd.transport.host import Host

CYCLE_S = 0.055
CYCLES_TO_WAIT = 10


def program(chip: PsemiChip, host: Host, shadow: Shadow, status: StatusReader, proceed: Proceed) -> list[str]:
    """Returns what was verified and what was not."""
    command, checksum_ok = chip.nvm_command, chip.nvm_checksum_ok
    assert command and checksum_ok  # noqa: PT018
    status.read()  # clears a done bit that was left from an earlier cycle
    if not _confirmed(shadow):
        raise RefusedError("the registers do not read back as written, so nothing was stored: check the bus")
    proceed()
    try:
        shadow.port.write(command.register.address, PROGRAM << command.low)
    finally:
        # Even a command that was not acknowledged may have started the cycle.
        host.pause(CYCLE_S)
    end = _wait_for_the_end(chip, host, shadow, status)
    if not _confirmed(shadow):
        raise RefusedError("the chip reset during the cycle, so its defaults are unknown: check its supply, and repeat")
    return [
        "verified: every register read back as planned before the cycle",
        end,
        f"the chip's checksum bit is {'set' if checksum_ok.get(status.last) else 'clear'}; "
        "its checksum is renewed only at the next power-up",
    ]


def check_recalled(recalled: Image, planned: Image) -> list[str]:
    """Returns what was verified and what was not."""
    if wrong := [f"{address:#04x}" for address in planned if recalled[address] != planned[address]]:
        raise RefusedError(
            f"the memory did not take {', '.join(wrong)}: check the supply and repeat, or replace the chip"
        )
    return [
        "verified: a reset recalls every register as planned",
        "not verified: that the memory holds without power. Run `blightctl nvm verify` after a power cycle",
    ]


def _confirmed(shadow: Shadow) -> bool:
    return shadow.readings().confirm_all(list(shadow.known)) == shadow.known


def _wait_for_the_end(chip: PsemiChip, host: Host, shadow: Shadow, status: StatusReader) -> str:
    assert chip.nvm_done
    misreads = shadow.counts.misreads
    for _ in range(CYCLES_TO_WAIT):
        if chip.nvm_done.get(status.read()):
            return "verified: the chip set its done bit"
        host.pause(CYCLE_S)
    if shadow.counts.misreads != misreads:
        return "not verified: the chip's done bit, which clears when it is read, was lost to a misread"
    raise RefusedError("the chip never set its done bit, so its defaults are unknown: check its supply")
