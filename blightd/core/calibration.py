"""Takes a light meter's readings of the running lights, and keeps them in their files."""

import errno
import logging
import os
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any

from blightd.core.control import Control
from blightd.core.errors import InvalidRequestError, RefusedError, UnsupportedError
from blightd.core.luminance import nits_at
from blightd.profile import calibration
from blightd.profile.board import ChipProfile, Profile
from blightd.profile.calibration import Contents, Entry
from blightd.profile.curve import MAX_NITS, MIN_NITS, Measured
from blightd.transport.worker import Worker

log = logging.getLogger(__name__)

MAX_READINGS = 256
Edit = Callable[[Contents], Entry | None]
"""Returns a light's new entry, or None to drop it. It runs on the disk's thread, and may raise RefusedError."""


class Calibrations:
    def __init__(self, disk: Worker, take_up: Callable[[], Awaitable[Any]], *, real: bool) -> None:
        self._disk, self._take_up, self._real = disk, take_up, real
        self._files: dict[str, Contents] = {}
        self._warned: dict[str, str] = {}

    def read(self, profile: Profile) -> None:
        self._files = calibration.read_files(profile)

    def applied_to(self, profile: Profile) -> Profile:
        return calibration.calibrated(profile, self._files, real=self._real)

    def warn_if_nominal(self, light: Control | None) -> None:
        """Warns once of each cause. The light's scale must be known."""
        if light and (path := light.profile.calibration):
            chip = light.chip.profile
            warning = calibration.why_nominal(self._files[path], chip, light.name, light.scale, real=self._real)
            if warning and warning not in self._warned.values():
                log.warning("%s", warning)
            self._warned[light.name] = warning

    def report(self, light: Control) -> tuple[str, float | None, float, list[list[float]], str]:
        """Returns the file, the luminance, the most that the unit gives, its readings, and why the file is unused."""
        profile, scale = light.profile, light.scale
        readings = profile.measured.readings if profile.measured and profile.measured.fits(scale) else ()
        reachable = nits_at(light, scale.within_rating(scale.maximum))
        chip, contents = light.chip, self._files.get(profile.calibration or "", Contents())
        # Only its device can tell a shared light's scale.
        known = None if chip.profile.setup.device and chip.contact.trouble else scale
        problem = calibration.why_unused(contents, chip.profile, light.name, known, real=self._real)
        return profile.calibration or "", profile.luminance, reachable, [list(each) for each in readings], problem

    def record(self, light: Control, nits: float) -> Awaitable[int]:
        """Returns the level that the reading is of."""
        if not MIN_NITS <= nits <= MAX_NITS:
            raise InvalidRequestError(f"a reading of {nits:g} nit is out of range: use {MIN_NITS:g} to {MAX_NITS:g}")
        path, level = _file_of(light), _steady_level(light)
        name, chip, scale = light.name, light.chip.profile, light.scale

        def add(contents: Contents) -> Entry:
            entry = contents.entries.get(name)
            if entry and (problem := calibration.why_unused(contents, chip, name, scale, real=self._real)):
                raise RefusedError(problem)
            readings = _with_reading(dict(entry.measured.readings if entry else ()), level, nits)
            measured = Measured(scale.maximum, scale.logarithmic, readings)
            return Entry(measured, calibration.drive_of(chip.setup, name), simulated=not self._real)

        async def store() -> int:
            await self._edit(path, name, add)
            log.info("%s is calibrated with %g nit at level %d", name, nits, level)
            return level

        return store()

    def forget(self, light: Control) -> Awaitable[None]:
        return self._edit(_file_of(light), light.name, lambda _: None)

    async def _edit(self, path: str, name: str, edit: Edit) -> None:
        self._files[path] = await self._disk.run(self._rewrite, path, name, edit)
        await self._take_up()

    def _rewrite(self, path: str, name: str, edit: Edit) -> Contents:
        """On the disk's thread. The file is read afresh, so that what others wrote to it stays."""
        target = Path(os.path.realpath(path))
        try:
            with calibration.locked_folder(target) as folder:
                old = calibration.read_file(path)
                if old.state == "unreadable":
                    raise RefusedError(f"{path} cannot be read ({old.reason}), so it stays as it is: mend or move it")
                if not self._real and not all(entry.simulated for entry in old.entries.values()):
                    raise RefusedError(
                        f"{path} has a real unit's readings, which a simulation never changes: "
                        "name another file in light.calibration"
                    )
                entries = {other: entry for other, entry in old.entries.items() if other != name}
                entries |= {name: entry} if (entry := edit(old)) else {}
                if entries == old.entries and old.state != "damaged":
                    return old
                if kept := calibration.write_file(target, entries, keep_old=old.state == "damaged"):
                    log.warning("the damaged %s is kept as %s", path, kept)
                os.fsync(folder)
        except OSError as error:
            raise RefusedError(f"cannot write {path} ({error.strerror}): {_fix(error, target.parent)}") from None
        return Contents(entries)


def _file_of(light: Control) -> str:
    if not light.profile.calibration:
        raise UnsupportedError(f"{light.name} has no file for readings: give it light.calibration, and reload")
    return light.profile.calibration


def _steady_level(control: Control) -> int:
    """Returns the level that a meter sees now, which under a limit is not the request."""
    chip, light, now = control.chip, control.light, control.chip.loop.time()
    if chip.state != "ready":
        cause = f"its chip is {chip.state}: see `blightctl status`"
    elif _follows_pin_alone(chip.profile):
        cause = "the PWM pin alone sets its brightness: set dimming.source: both, or give dimming.device"
    elif light.playing:
        cause = "it is running an effect: end that with `blightctl effect none`"
    elif control.fading or light.running_fade(now):
        cause = "it is in a fade: wait for the end, and measure again"
    elif not light.is_on:
        cause = "it is dark: switch it on, and measure again"
    elif control.actual != light.output(now).level:
        cause = "its level is changing: measure again"
    elif control.actual < light.scale.lowest_lit:
        cause = f"it is dark at level {control.actual}: set a higher level, and measure again"
    else:
        return control.actual
    raise RefusedError(f"{control.name} takes no reading, because {cause}")


def _follows_pin_alone(chip: ChipProfile) -> bool:
    return chip.setup.values.get("dimming.source") in ("pwm", "direct-pwm") and not chip.setup.device


def _with_reading(readings: dict[int, float], level: int, nits: float) -> tuple[tuple[int, float], ...]:
    """A reading replaces an earlier one at the same level."""
    for other, its_nits in readings.items():
        if other != level and (level - other) * (nits - its_nits) <= 0:
            raise RefusedError(
                f"{nits:g} nit at level {level} is out of order with {its_nits:g} nit at level {other}, since a higher "
                "level must be brighter: measure again, or start afresh with `blightctl calibrate forget`"
            )
    if len(readings := readings | {level: nits}) > MAX_READINGS:
        raise RefusedError(f"a light takes {MAX_READINGS} readings: start afresh with `blightctl calibrate forget`")
    return tuple(sorted(readings.items()))


def _fix(error: OSError, folder: Path) -> str:
    if error.errno in (errno.EROFS, errno.EACCES, errno.EPERM):
        return (
            f"{folder} is read-only to blightd; mount it writable, and let blightd's user write to it. Under systemd, "
            f"also add ReadWritePaths={folder} with `systemctl edit blightd`, and restart blightd"
        )
    if error.errno in (errno.ENOENT, errno.ENOTDIR):
        return f"make or mount the folder {folder}"
    return "another program is writing to its folder; try again" if error.errno == errno.EAGAIN else "check the disk"
