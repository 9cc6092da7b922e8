"""Recorded writes as a script or a table. Only numbers and fixed words go in, so no profile can add a command."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from blightd.chips.description import Description
from blightd.ctl.boards.export.recording import Write

PURPOSE = "Takes the backlight from power-on to its profile. Made by blightctl export."
# The smallest CONFIG_SYS_CBSIZE among U-Boot's boards is 256, and its prompt drops what comes after 254 characters.
U_BOOT_LINE = 250
SO_FAR_SO_GOOD = "test $? = 0"


class Part(NamedTuple):
    chip: Description
    bus: int
    has_enable_line: bool
    writes: Sequence[Write]

    @property
    def title(self) -> str:
        return f"{self.chip.model.upper()} on bus {self.bus}" + ": its EN line must be high" * self.has_enable_line

    def register_name(self, write: Write) -> str:
        return next(each.name for each in self.chip.registers if each.address == write.register)


def _numbers(write: Write) -> list[str]:
    return [f"{number:#04x}" for number in (write.address, write.register, write.value)]


def _sleep(write: Write) -> list[str]:
    return [f"sleep {write.wait_ms / 1e3:.3f}"] if write.wait_ms else []


def u_boot(parts: Sequence[Part]) -> Iterator[str]:
    """One chain of commands, which stops at the first failure. It has no comment, so that it can be pasted anywhere.

    U-Boot's hush cannot continue a chain on the next line, so each further line first tests the last one's status.
    """
    chain: list[str] = []
    for command, may_fail in _u_boot_commands(parts):
        if may_fail or len(" && ".join([*chain, command])) > U_BOOT_LINE:
            yield " && ".join(chain)
            chain = [SO_FAR_SO_GOOD]
        if may_fail:
            # This hush has no braces, and skips the whole rest of a chain at an ||.
            yield f"if {SO_FAR_SO_GOOD}; then {command}; true; else false; fi"
        else:
            chain.append(command)
    yield " && ".join(chain)


def _u_boot_commands(parts: Sequence[Part]) -> Iterator[tuple[str, bool]]:
    """Each command, and whether it may fail. `i2c mw` always reads hexadecimal, and 0x would only fill the line."""
    for part in parts:
        yield f"i2c dev {part.bus}", False
        for write in part.writes:
            yield from ((command, False) for command in _sleep(write))
            yield f"i2c mw {write.address:02x} {write.register:02x} {write.value:02x}", write.moves


def i2cset(parts: Sequence[Part]) -> Iterator[str]:
    yield from ("#!/bin/sh", f"# {PURPOSE}", "# A limit that was not written must not be followed by light.", "set -e")
    for part in parts:
        yield from ("", f"# {part.title}")
        for write in part.writes:
            yield from _sleep(write)
            yield f"i2cset -y {part.bus} {' '.join(_numbers(write))}" + " || true" * write.moves


C_HEAD = f"""\
/* {PURPOSE} */
#include <stdint.h>

/*
 * Send the rows in order, and STOP at the first that fails: a limit that was not written must not be followed by light.
 * A bus that cannot be selected is a failure too, since another bus may have another chip at the same address.
 */
struct blightd_write {{
    uint16_t bus;
    uint8_t address; /* 7 bits */
    uint8_t reg;
    uint8_t value;
    uint16_t wait_ms; /* before this write */
    uint8_t may_nack; /* the chip changes its address, so a missing acknowledgement is no failure */
}};

static const struct blightd_write blightd_writes[] = {{"""
C_TAIL = """\
};

#define BLIGHTD_WRITE_COUNT (sizeof blightd_writes / sizeof blightd_writes[0])

#if defined(__cplusplus) || (defined(__STDC_VERSION__) && __STDC_VERSION__ >= 199901L)
/*
 * Calls send_row for each row. It must wait, select the bus and write, and return 0 if that worked. In a row with
 * may_nack, a missing acknowledgement counts as 0. Returns 0, or the first other result, after which nothing is sent.
 */
#ifdef __GNUC__
__attribute__((unused, warn_unused_result))
#endif
static inline int blightd_send_rows(int (*send_row)(const struct blightd_write *row))
{
    const struct blightd_write *blightd_row = blightd_writes;
    int blightd_error = 0;

    while (!blightd_error && blightd_row < blightd_writes + BLIGHTD_WRITE_COUNT)
        blightd_error = send_row(blightd_row++);
    return blightd_error;
}
#endif"""


def c_table(parts: Sequence[Part]) -> Iterator[str]:
    yield from C_HEAD.splitlines()
    for part in parts:
        yield f"    /* {part.title} */"
        for write in part.writes:
            row = f"{part.bus}, {', '.join(_numbers(write))}, {write.wait_ms}, {write.moves:d}"
            yield f"    {{{row}}}, /* {part.register_name(write)} */"
    yield from C_TAIL.splitlines()


FORMATS: dict[str, Callable[[Sequence[Part]], Iterator[str]]] = {"u-boot": u_boot, "i2cset": i2cset, "c": c_table}
