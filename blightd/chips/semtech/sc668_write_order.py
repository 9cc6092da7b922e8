"""The order of the SC668's writes: what lowers the light goes first, and what raises it goes last.

In between, each sink that stays lit is at or below both its currents, in its old bank and in its new one. So that is
when the layout may change, and the bits whose sense is unknown, and whatever may set off the switch to bank 1's bright
current: the thresholds, and LDO4.
"""

from collections.abc import Iterator, Mapping

from blightd.chips.registers import Image, overlay, string_bits
from blightd.chips.semtech import sc668
from blightd.chips.semtech.sc668 import ASSIGNMENT, BLINK_ON, ENABLE_HIGH, ENABLE_LOW, FADE_ON, START, TARGET

# A group's rate goes before its banks do, since a rate of 0 makes a fade jump.
IN_BETWEEN = (sc668.RATES, ASSIGNMENT, *sc668.TIMES, sc668.ADC_RISE, sc668.ADC_FALL, sc668.OTHER)
LAST = (*sc668.STARTS, *sc668.TARGETS, sc668.ADC_CONTROL, ENABLE_LOW, ENABLE_HIGH)


def safe_writes(start: Image, end: Image, fading: Mapping[int, int], dim_anew: bool) -> Iterator[tuple[int, int]]:
    """Each register and value on the way, some of which it holds already.

    `fading` has the codes that fades have reached, by bank. `dim_anew` starts an auto-dim over.
    """
    moving = start[ASSIGNMENT.address] != end[ASSIGNMENT.address]
    # Sinks 7 and 8 cannot be read, so until they are written they may be on or off.
    unsure = ENABLE_HIGH.address not in start
    old, new = _banks({ENABLE_HIGH.address: 0b11} | start), _banks(end)
    shown = {bank: fading.get(bank, _peak(start, bank)) for bank in range(len(START))}
    lowest = {sink: min(shown[old[sink]], _peak(end, new[sink])) for sink in old.keys() & new.keys()}
    if moving:
        lowest = {sink: code for sink, code in lowest.items() if code}
    if _needs_enabling_anew(start, end, moving or dim_anew):
        lowest = {sink: code for sink, code in lowest.items() if new[sink] != 0}

    staying = string_bits(frozenset(lowest))
    yield ENABLE_LOW.address, staying & 0x3F
    if not unsure or not staying >> 6:
        yield ENABLE_HIGH.address, staying >> 6
    for bank in shown:
        codes = [code for sink, code in lowest.items() if bank in (old[sink], new[sink])]
        if not codes:
            continue
        target = min(TARGET[bank].get(start), TARGET[bank].get(end), *(codes if moving else ()))
        lowers_bright_current = bank == 0 and target < TARGET[0].get(start) and not BLINK_ON[0].get(start)
        if lowers_bright_current:
            yield sc668.TARGETS[0].address, target
        # A fade may be anywhere below the next code.
        if moving or _needs_lowering(start, end, bank, shown[bank] + (bank in fading), unsure and bank == 0):
            level = min(codes)
        elif lowers_bright_current and FADE_ON[0].get(start):
            # The fader would take its time to the lower current, so it stops where it is, and starts again below.
            level = shown[0]
        else:
            continue
        steady = overlay(start, {START[bank]: level, FADE_ON[bank]: 0, TARGET[bank]: target, BLINK_ON[bank]: 0})
        yield from ((each.address, steady[each.address]) for each in (sc668.STARTS[bank], sc668.TARGETS[bank]))
    yield ENABLE_HIGH.address, staying >> 6
    yield from ((ldo.address, end[ldo.address]) for ldo in sc668.LDOS if ldo.address in end)
    yield from ((register.address, end[register.address]) for register in (*IN_BETWEEN, *LAST))


def maybe_lit(image: Image) -> set[int]:
    """The sinks that these registers do not prove to be dark."""
    bright = TARGET[0].get(image) if image[sc668.ADC_CONTROL.address] else 0
    banks = _banks({ENABLE_HIGH.address: 0b11} | image)
    return {sink for sink, bank in banks.items() if _peak(image, bank) or (bank == 0 and bright)}


def _banks(image: Image) -> dict[int, int]:
    """The bank of each sink that is enabled."""
    enabled = sc668.SINKS_HIGH.get(image) << 6 | sc668.SINKS_LOW.get(image)
    layout = sc668.LAYOUTS[sc668.LAYOUT.get(image)]
    return {sink: bank for bank, sinks in enumerate(layout) for sink in sinks if enabled >> sink - 1 & 1}


def _plays(image: Image, bank: int) -> bool:
    group = int(bank > sc668.GROUP_1_BANKS.get(image))
    return bool(BLINK_ON[bank].get(image) and sc668.RATE[group].get(image))


def _peak(image: Image, bank: int) -> int:
    return max(START[bank].get(image), TARGET[bank].get(image) if _plays(image, bank) else 0)


def _needs_lowering(start: Image, end: Image, bank: int, shown: int, unsure: bool) -> bool:
    if BLINK_ON[bank].get(start):
        # One effect turns into another within the currents of the two. Any other must end first.
        return not (_plays(start, bank) and _plays(end, bank))
    fades = FADE_ON[bank].get(end) and not BLINK_ON[bank].get(end) and not unsure
    return _peak(end, bank) < shown and not fades


def _needs_enabling_anew(start: Image, end: Image, interrupted: bool) -> bool:
    """Auto-dim starts only when bank 1 is enabled, and a full one may have switched the bank off."""
    old, new = (sc668.AUTO_DIM.get(image) if _plays(image, 0) else 0 for image in (start, end))
    return bool(new and (interrupted or new != old)) or old == sc668.AUTO_DIM_CODES["dim-off"] != new
