"""A kernel backlight or LED, which blightd shares with the desktop, the firmware and the kernel itself."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from enum import Enum, auto

from blightd.chips.device import OutsideRequest, Scale, Status
from blightd.chips.kernel.files import LightFiles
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
    """The light's power, its sleep, and the reports to the core. `LightFiles` has its level."""

    def __init__(self, host: Host) -> None:
        self._host = host
        self._files: LightFiles | None = None
        self._scale = UNKNOWN_SCALE
        self._light = ""
        self._power = Power.ON
        self._bl_power = BL_POWER_ON
        self._asleep = False
        self._was_left_off = False
        self._note_off: Callable[[bool], None] = lambda is_off: None
        self._request_seq = self._reports = 0
        self._news = self._reported = OutsideRequest()
        """What others have set: until the next poll, and from then until the core has heard of it."""

    @property
    def files(self) -> LightFiles:
        assert self._files
        return self._files

    @property
    def is_blanked(self) -> bool:
        return self._power is Power.BLANKED

    @property
    def is_dark(self) -> bool:
        return bool(self._bl_power) or not self.files.level

    def track_blanking(self, was_blanked_by_us: bool, note: Callable[[bool], None]) -> None:
        self._was_left_off, self._note_off = was_blanked_by_us, note

    def connect(self, want: Want) -> None:
        assert want.setup.device
        try:
            folder = self._host.open_light(want.setup.device)
        except NoAnswerError:
            self._files, self._was_left_off = None, False
            raise
        if self._files and self._files.folder.identity == folder.identity:
            # What was written to it meanwhile is a request like any other.
            self._files.reopen(folder)
            return
        # The level that a new device comes up with is nobody's request.
        files = LightFiles(folder, self._host.now, self._host.pause)
        self._scale = Scale(files.maximum, logarithmic=folder.read("scale") == "non-linear")
        self._files, self._bl_power = files, files.read_power() or BL_POWER_ON
        # The old device's blanking ends with it.
        self._news = OutsideRequest(on=True if self.is_blanked or self._news.on else None)
        # The last daemon may have died between two writes, so the first apply() does them again, as after a sleep.
        self._asleep |= (is_ours := self._was_left_off and self.is_dark)
        self._was_left_off = False
        # A clean stop leaves no note, but its `off` is known by the two writes together.
        self._set_power(Power.OFF if is_ours or (self._bl_power and not files.level) else Power.ON)

    def scales(self, setup: Setup) -> Mapping[str, Scale]:
        self._light = setup.banks[0].name  # a reload may rename it
        return {self._light: self._scale}

    def found(self) -> Mapping[str, Output]:
        if self.files.may_be_timed_out:
            return {}
        return {self._light: Output(self.files.level, on=not self._bl_power)}

    def ignore_changes(self) -> None:
        self._asleep = True

    def apply(self, want: Want) -> None:
        self.show(want, self.target(want))

    def target(self, want: Want) -> Output:
        """Returns what to show. A frame or a limit yields to a change that the core has yet to hear of."""
        (output,) = want.outputs.values()
        self._note_changes()
        if want.request_seq != self._request_seq:
            self._news = self._news._replace(level=None, previous_level=None)
        if want.acked_external_seq == self._reports:
            self._reported = OutsideRequest()
        level, on, _ = _merged(OutsideRequest(output.level, output.on), _merged(self._reported, self._news))
        return Output(min(level or 0, self.files.maximum), bool(on) and not want.asleep)

    def show(self, want: Want, target: Output) -> None:
        files, requested = self.files, want.request_seq != self._request_seq
        if want.asleep:
            self._rest()
        elif target.on:
            if self._asleep:  # firmware may have reset the hardware, and no file need show that
                files.doubt_hardware()
            files.write_level(target.level, insist=requested)
            self._switch(Power.ON)
        elif self._power is Power.BLANKED:
            files.write_level(target.level)
        elif self._power is Power.ON or requested or self._asleep:
            self._put_out()
        self._request_seq, self._asleep = want.request_seq, want.asleep

    def poll(self) -> Status:
        self.look()
        return Status(requests=self.take_requests())

    def look(self) -> None:
        try:
            self.files.folder.confirm()
            self._note_changes()
        except NoAnswerError:
            self._files = None
            raise

    def take_requests(self) -> dict[str, OutsideRequest]:
        news, self._news = self._news, OutsideRequest()
        if news == OutsideRequest():
            return {}
        self._reported, self._reports = _merged(self._reported, news), self._reports + 1
        return {self._light: news}

    def close(self) -> None:
        if self._files:
            with suppress(BusError):
                self._files.write_back_hotkey()

    def _put_out(self) -> None:
        self._switch(Power.OFF)
        try:
            self.files.write_level(0)
        except BusError:
            if not self._bl_power:  # neither write got through, so both are tried again
                self._set_power(Power.ON)
            raise

    def _rest(self) -> None:
        """A backlight keeps its level, since i915 turns a 0 into full brightness when the screen comes back."""
        if self._power is Power.ON:
            self._switch(Power.OFF)
            if self.files.is_led:
                self.files.write_level(0)

    def _switch(self, power: Power) -> None:
        """The note is made before blightd darkens the device, and is cleared only once it has lit it again."""
        files, value = self.files, BL_POWER_ON if power is Power.ON else BL_POWER_OFF
        if power is Power.OFF:
            self._note_off(True)
        if bool(value) != bool(self._bl_power) and files.folder.can_write("bl_power"):
            try:
                files.folder.write("bl_power", value)
            except BusError:
                if power is Power.ON:  # for off, level 0 is still to be tried
                    raise
            self._read_power(otherwise=value)  # i915 puts it back while the display is off
        self._set_power(power)

    def _set_power(self, power: Power) -> None:
        self._power = power
        self._note_off(power is Power.OFF)

    def _note_changes(self) -> None:
        before, previous_level = self._bl_power, self.files.level
        self._read_power(otherwise=before)
        changed, unblanked = self.files.take_change(only_written=self._asleep), bool(before) and not self._bl_power
        if self._asleep:
            # Drivers and firmware reset a light as it resumes. Only the end of their own blanking counts.
            unblanked = unblanked and self.is_blanked
        if self._power is Power.OFF and unblanked and changed == self.files.maximum:
            changed = None  # i915's answer to the 0 that blightd left
        if changed is not None:
            self._news = self._news._replace(level=changed, previous_level=previous_level)
        if self._power is Power.ON and self._bl_power:
            self._set_power(Power.BLANKED)
            self._news = self._news._replace(on=False)
        elif unblanked or (self._power is Power.OFF and changed and not self._bl_power):
            self._set_power(Power.ON)
            self._news = self._news._replace(on=True)

    def _read_power(self, otherwise: int) -> None:
        value = self.files.read_power()
        self._bl_power = otherwise if value is None else value


def _merged(older: OutsideRequest, newer: OutsideRequest) -> OutsideRequest:
    return OutsideRequest(
        older.level if newer.level is None else newer.level, older.on if newer.on is None else newer.on
    )
