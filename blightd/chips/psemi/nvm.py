"""The cycle that stores the registers as the chip's power-on defaults."""

from blightd.chips.device import RefusedError
from blightd.chips.psemi.family import PsemiChip
from blightd.chips.psemi.status import StatusReader
from blightd.chips.shadow import Shadow
from blightd.transport.host import Host

PROGRAM = 0b10010
CYCLE_S = 0.055
CYCLES_TO_WAIT = 10


def program(chip: PsemiChip, host: Host, shadow: Shadow, status: StatusReader) -> list[str]:
    """Returns what was verified and what was not."""
    command, done, checksum_ok = chip.nvm_command, chip.nvm_done, chip.nvm_checksum_ok
    assert command and done and checksum_ok  # noqa: PT018
    status.read()  # clears a done bit that was left from an earlier cycle
    try:
        shadow.port.write(command.register.address, PROGRAM << command.low)
    finally:
        # Even a command that was not acknowledged may have started the cycle.
        host.pause(CYCLE_S)
    for _ in range(CYCLES_TO_WAIT):
        if done.get(status.read()):
            return [
                "verified: the chip set its done bit",
                f"the chip's checksum bit is {'set' if checksum_ok.get(status.last) else 'clear'}; "
                "its checksum is renewed only at the next power-up",
                "not verified: the memory itself, which cannot be read. Power-cycle the board with blightd "
                "stopped, then run `blightctl dump --profile FILE`",
            ]
        host.pause(CYCLE_S)
    raise RefusedError("the chip never set its done bit, so its defaults are unknown: check its supply")
