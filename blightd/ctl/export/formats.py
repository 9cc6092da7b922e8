"""Recorded writes as a script or a table. Only numbers and fixed words go in, so no profile can add a command."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from blightd.chips.description import Description
from blightd.ctl.export.recording import Write

PURPOSE = "Takes the backlight from power-on to its profile. Made by blightctl export."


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
    """U-Boot's simple parser takes a comment for a command, and at its prompt an empty line repeats the last one."""
    for part in parts:
        yield f"i2c dev {part.bus}"
        for write in part.writes:
            yield from _sleep(write)
            yield f"i2c mw {' '.join(_numbers(write))}"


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

/* Send the rows in order, and stop at the first that fails. */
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

#define BLIGHTD_WRITE_COUNT (sizeof blightd_writes / sizeof blightd_writes[0])"""


def c_table(parts: Sequence[Part]) -> Iterator[str]:
    yield from C_HEAD.splitlines()
    for part in parts:
        yield f"    /* {part.title} */"
        for write in part.writes:
            row = f"{part.bus}, {', '.join(_numbers(write))}, {write.wait_ms}, {write.moves:d}"
            yield f"    {{{row}}}, /* {part.register_name(write)} */"
    yield from C_TAIL.splitlines()


FORMATS: dict[str, Callable[[Sequence[Part]], Iterator[str]]] = {"u-boot": u_boot, "i2cset": i2cset, "c": c_table}
