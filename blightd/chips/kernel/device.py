"""A kernel backlight or LED, which blightd shares with the desktop, the firmware and the kernel itself."""

from collections.abc import Mapping
from enum import Enum, auto

from blightd.chips.device import OutsideRequest, Scale, Status
from blightd.chips.kernel.level import SharedLevel, read_number
from blightd.chips.kernel.light_type import UNKNOWN_SCALE
from blightd.chips.setup import Output, Setup, Want
from blightd.transport.host import BusError, Host, NoAnswerError

BL_POWER_ON, BL_POWER_OFF = 0, 4


class Power(Enum):
    ON = auto()
    BLANKED = auto()
    """By the kernel or another program. The level stays, so that the screen comes back as it was."""
    OFF = auto()
    """By blightd. Some devices ignore `bl_power` and some glow at level 0, so it uses both."""


class KernelDevice:
    def __init__(self, host: Host) -> None:
        self._host = host
        self._level: SharedLevel | None = None
        self._scale = UNKNOWN_SCALE
        self._light = ""
        self._power = Power.ON
        self._bl_power = BL_POWER_ON
        self._asleep = False
        self._request_seq = self._reports = 0
        self._news = self._reported = OutsideRequest()
        """What others have set: until the next poll, and from then until the core has heard of it."""

    @property
    def is_blanked(self) -> bool:
        return self._power is Power.BLANKED

    def connect(self, want: Want) -> None:
        assert want.setup.device
        try:
            folder = self._host.open_light(want.setup.device)
        except NoAnswerError:
            self._level = None
            raise
        if self._level and self._level.folder.identity == folder.identity:
            # What was written to it meanwhile is a request like any other.
            self._level.folder = folder
            return
        # The level that a new device comes up with is nobody's request.
        self._level = level = SharedLevel(folder, self._host.now)
        self._scale = Scale(level.maximum, logarithmic=folder.read("scale") == "non-linear")
        self._bl_power = read_number(folder, "bl_power") or BL_POWER_ON
        # The old device's blanking ends with it.
        self._news = OutsideRequest(on=True if self.is_blanked or self._news.on else None)
        self._power = Power.OFF if self._bl_power and not level.held else Power.ON

    def scales(self, setup: Setup) -> Mapping[str, Scale]:
        self._light = setup.banks[0].name  # a reload may rename it
        return {self._light: self._scale}

    def found(self) -> Mapping[str, Output]:
        assert self._level
        return {self._light: Output(self._level.held, on=not self._bl_power)}

    def apply(self, want: Want) -> None:
        (output,) = want.outputs.values()
        level = self._note_changes()
        requested, woken = want.request_seq != self._request_seq, self._asleep and not want.asleep
        if requested:
            self._news = self._news._replace(level=None)
        if want.acked_external_seq == self._reports:
            self._reported = OutsideRequest()
        # A frame or a limit yields to a change that the core has yet to hear of.
        outside = _merged(self._reported, self._news)
        wanted = min(output.level if outside.level is None else outside.level, level.maximum)
        on = output.on if outside.on is None else outside.on
        if want.asleep:
            self._rest(level)
        elif on:
            level.write(wanted)
            self._switch(level, Power.ON)
        elif self._power is Power.BLANKED:
            level.write(wanted)
        elif self._power is Power.ON or requested or woken:
            self._switch(level, Power.OFF)
            level.write(0)
        self._request_seq, self._asleep = want.request_seq, want.asleep

    def poll(self) -> Status:
        self.look()
        return Status(requests=self.take_requests())

    def look(self) -> None:
        assert self._level
        try:
            self._level.folder.confirm()
            self._note_changes()
        except NoAnswerError:
            self._level = None
            raise

    def take_requests(self) -> dict[str, OutsideRequest]:
        news, self._news = self._news, OutsideRequest()
        if news == OutsideRequest():
            return {}
        self._reported, self._reports = _merged(self._reported, news), self._reports + 1
        return {self._light: news}

    def close(self) -> None:
        pass

    def _rest(self, level: SharedLevel) -> None:
        """A backlight keeps its level, since i915 turns a 0 into full brightness when the screen comes back."""
        if self._power is Power.ON:
            self._switch(level, Power.OFF)
            if level.is_led:
                level.write(0)

    def _switch(self, level: SharedLevel, power: Power) -> None:
        value = BL_POWER_ON if power is Power.ON else BL_POWER_OFF
        if bool(value) != bool(self._bl_power) and level.folder.can_write("bl_power"):
            try:
                level.folder.write("bl_power", value)
            except BusError:
                if power is Power.ON:  # for off, level 0 is still to be tried
                    raise
            # i915 puts it back while the display is off.
            self._bl_power = self._read_power(level, value)
        self._power = power

    def _note_changes(self) -> SharedLevel:
        assert self._level
        level = self._level
        before, self._bl_power = self._bl_power, self._read_power(level, self._bl_power)
        changed, unblanked = level.take_change(), bool(before) and not self._bl_power
        if self._asleep:
            # Drivers and firmware reset a light as it resumes. Only the end of their own blanking counts.
            changed, unblanked = None, unblanked and self.is_blanked
        if self._power is Power.OFF and unblanked and changed == level.maximum:
            changed = None  # i915's answer to the 0 that blightd left
        if changed is not None:
            self._news = self._news._replace(level=changed)
        if self._power is Power.ON and self._bl_power:
            self._power, self._news = Power.BLANKED, self._news._replace(on=False)
        elif unblanked or (self._power is Power.OFF and changed and not self._bl_power):
            self._power, self._news = Power.ON, self._news._replace(on=True)
        return level

    @staticmethod
    def _read_power(level: SharedLevel, otherwise: int) -> int:
        value = None if level.is_led else read_number(level.folder, "bl_power")
        return otherwise if value is None else value


def _merged(older: OutsideRequest, newer: OutsideRequest) -> OutsideRequest:
    return OutsideRequest(
        older.level if newer.level is None else newer.level, older.on if newer.on is None else newer.on
    )
