"""What the running daemon can tell of why a light does not respond."""

import shlex
from collections.abc import Iterator
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

from blightd import __version__
from blightd.ctl.boards.chips import fault_text
from blightd.ctl.common.output import percent_text
from blightd.ctl.common.remote import Remote, Thing
from blightd.ctl.everyday.starting.findings import Finding, fine, note, problem
from blightd.frontends.dbus import names
from blightd.frontends.dbus.direct import CallError, NoBusError

LIMIT_FIXES = {
    "dim": "run `{ctl} undim`, or set a brightness",
    "thermal": "let the board cool, or check light.thermal and its sensor",
    "rating": "leds.max_current allows no more",
    "maximum": "raise light.maximum in the profile",
    "idle": "touch an input, or run `{ctl} activity`",
    "battery": "plug the charger in, or change light.on_battery",
    "low-battery": "plug the charger in, or change light.on_battery",
    "schedule": "set a higher brightness, or check `date` and light.schedule",
    "lid": "open the lid, or remove light.lid",
    "leader": "it follows another light, which is dimmed or dark: look at that one",
}
HOLD_FIX = "a program holds it there, as `blightctl hold` does: end that program"
SAME_PERCENT = 0.005


def daemon_findings(remote: Remote) -> Iterator[Finding]:
    manager = remote.properties()
    simulated = ", on simulated chips" * manager["Simulated"]
    yield fine("daemon", f"blightd {manager['Version']} answers on the {remote.bus_name} bus{simulated}")
    if manager["Version"] != __version__:
        yield note("daemon", f"this blightctl is {__version__}: restart the daemon after an upgrade")
    yield from _profile(remote, Path(manager["Profile"])) if "Profile" in manager else ()
    yield from (problem("daemon", warning) for warning in manager.get("Warnings", ()))
    yield _right(remote)
    yield _bridge(manager["Bridge"])
    for chip in remote.selected_chips():
        yield _chip(chip)
        for light in remote.lights_of(chip) if not chip["Detail"] else ():
            yield from _light(light, "blightctl" + f" -d {shlex.quote(light.name)}" * (len(remote.lights) > 1))
    for sensor in remote.sensors:
        if sensor["Detail"]:
            yield problem("sensor", f"{sensor.name}: {sensor['Detail']}")
        else:
            yield fine("sensor", f"{sensor.name} is {sensor['State']} ({sensor['Link']})")


def _profile(remote: Remote, path: Path) -> Iterator[Finding]:
    with suppress(OSError):  # this user may not be able to read it
        if [sha256(path.read_bytes()).hexdigest()] == remote.call(names.ROOT, f"{names.MANAGER}.GetProfileHash"):
            yield fine("profile", f"{path} is loaded")
        else:
            fix = "run `blightctl reload`, which prints any error in it"
            yield problem("profile", f"{path} has changed since blightd loaded it: {fix}")


def _right(remote: Remote) -> Finding:
    """To end a hold that is not there takes the same right as any change, and changes nothing."""
    try:
        path, member = remote.lights[0].path, f"{names.LIGHT}.Release"
        remote.bus.call(names.NAME, path, member, "si", "doctor", 0, timeout_s=remote.timeout_s)
    except CallError as error:
        if not error.name.endswith(".Unreachable"):  # the chip's own line tells of that
            return problem("right", str(error))
    except (NoBusError, TimeoutError):
        return problem("right", "the daemon did not say whether this user may change a light: see its log")
    return fine("right", "this user may change the lights")


def _bridge(status: str) -> Finding:
    if status == "missing":
        return note("module", "blightd_bridge is not loaded, so a desktop's keys do nothing: install blightd-dkms")
    if status in ("active", "off"):
        return fine("module", "blightd_bridge is " + ("active" if status == "active" else "not needed"))
    return problem("module", f"blightd_bridge: {status}")


def _chip(chip: Thing) -> Finding:
    place = f"{chip.name} ({chip['Model']}, {chip['Link']}) is {chip['State']}"
    if chip["State"] == "ready":
        return fine("device", place)
    if chip["State"] == "suspended":
        return problem("device", f"{place}: run `blightctl resume`")
    faults = "; ".join(map(fault_text, chip["Faults"]))
    return problem("device", f"{place}: {chip['Detail'] or f'{faults}; mend that, then run `blightctl recover`'}")


def _light(light: Thing, ctl: str) -> Iterator[Finding]:
    name, request, causes = light.name, light["Percent"], []
    if not light["Power"]:
        causes.append(("light", f"is off: run `{ctl} on`"))
    if light.properties.get("Blanked"):
        causes.append(("light", "is blanked, because its panel, connector or console is off: wake the display"))
    if not light["Brightness"]:
        causes.append(("light", f"is at level 0: run `{ctl} set 50%`"))
    # A keyboard light is often meant to be dark.
    found = problem if light["Kind"] == "display" else note
    yield from (found(check, f"{name} {text}") for check, text in causes)
    binding = [(why, most) for why, most in light.properties.get("Limits", ()) if most < request - SAME_PERCENT]
    for why, most in binding:
        limit = f"{why} limits {name} to {percent_text(most)}%, below the {percent_text(request)}% that is set"
        yield found("limit", f"{limit}: {LIMIT_FIXES.get(why, HOLD_FIX).format(ctl=ctl)}")
    if not causes and not binding:
        automatic = ", with automatic brightness" * light.properties.get("Auto", False)
        level = f"level {light['Brightness']} of {light['MaxBrightness']}"
        yield fine("light", f"{name} is on at {percent_text(request)}% ({level}){automatic}")
