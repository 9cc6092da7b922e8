"""blightctl setup: from nothing to a daemon of the user's own, on the kernel's lights and with no root."""

import os
import shlex
import stat
import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from blightd.ctl.common.offline import load, machine
from blightd.ctl.common.output import CommandError, UsageError, columns, complain
from blightd.ctl.common.remote import DaemonError, Remote
from blightd.ctl.everyday.starting import own_files, user_unit
from blightd.ctl.everyday.starting.dialogue import Dialogue
from blightd.ctl.everyday.starting.machine_checks import SYSTEM_PROFILE, user_profile
from blightd.ctl.everyday.starting.undo import undo
from blightd.ctl.everyday.starting.wait import RETRY_S, answering, wait_for_daemon
from blightd.frontends.dbus.direct import runtime_address
from blightd.profile.board import Profile
from blightd.profile.kernel_draft import kernel_profile
from blightd.profile.load import parse_profile
from blightd.transport.host import BusError
from blightd.transport.sysfs import find_folders

ANSWER_S, START_S = 5, 30
NOT_REACHED = "has not been reached yet"
NO_BACKLIGHT = (
    "the kernel has no backlight for a screen or a keyboard, so nothing was changed\n"
    "load the display's driver (on a Raspberry Pi, its dtoverlay); an external monitor needs ddcci-backlight\n"
    "for an LED driver chip, start with `blightctl probe`; `blightctl demo` needs no hardware"
)
AT_BOOT = "It starts at each login. For a kiosk with no login, run `loginctl enable-linger`."
THROUGH_LOGIND = "It starts at each login. It sets the light through logind, so only while your login has the screen."


def run_setup(args: Namespace) -> int:
    if os.getuid() == 0 and (os.environ.get("SUDO_USER") or os.environ.get("DOAS_USER") or "root") != "root":
        raise CommandError("setup is for your own user, and needs no root: run it again without sudo")
    if args.bus == "system":
        raise UsageError("setup runs blightd on the session bus: leave out --bus")
    profile = user_profile()
    unit = profile.parent.parent / "systemd/user" / user_unit.NAME
    if args.undo:
        undo(args, profile, unit)
        return 0
    lists: dict[str, list[object]] = {key: [] for key in ("found", "written", "kept", "backups", "problems", "notes")}
    dialogue = Dialogue(args, bus=None, profile=None, unit=None, command=None, keys={}, **lists)
    if service := _daemon_on("system"):
        dialogue.facts["bus"] = "system"
        dialogue.note("blightd already runs as a system service, so there is nothing to set up.")
        kinds = {light.name: light["Kind"] for light in service.lights}
    else:
        board = _set_up(dialogue, profile, unit)
        kinds = {name: light.kind for chip in board.chips.values() for name, light in chip.lights.items()}
    _show_keys(dialogue, kinds)
    dialogue.finish()
    for problem in dialogue.facts["problems"]:
        complain(problem)
    return int(bool(dialogue.facts["problems"]))


def _set_up(dialogue: Dialogue, profile: Path, unit: Path) -> Profile:
    """Asks every question before it changes anything."""
    wanted = {profile: draft} if (draft := _survey(dialogue)) else {}
    if not wanted and not profile.exists():
        raise CommandError(NO_BACKLIGHT)
    if has_systemd := user_unit.has_user_systemd():
        wanted[unit] = user_unit.unit_text(profile)
        if _daemon_on("session") and not user_unit.succeeds("is-active", unit.name):
            raise CommandError("a blightd that was started by hand is running: stop it, and run setup again")
    outdated = [path for path, text in wanted.items() if not own_files.holds(path, text)]
    chosen = [path for path in outdated if _may_write(dialogue, path)]
    board = parse_profile(wanted[profile]) if profile in chosen else load(str(profile))
    for path in [profile] + [unit] * has_systemd:
        if path not in chosen:
            dialogue.record("kept", str(path), f"Kept {path}")
            continue
        if backup := own_files.write(path, wanted[path]):
            dialogue.record("backups", str(backup), f"Moved your file to {backup}")
        dialogue.record("written", str(path), f"Wrote {path}")
    dialogue.facts["profile"] = str(profile)
    if has_systemd:
        _start(dialogue, unit, board, verb="restart" if outdated or not draft else "start")
    else:
        _show_command(dialogue, profile)
    if SYSTEM_PROFILE.exists():
        dialogue.note(f"{SYSTEM_PROFILE} exists too. Do not start the system service beside this daemon.")
    return board


def _survey(dialogue: Dialogue) -> str | None:
    """Shows what the kernel has, and returns a profile for it, unless it has no backlight."""
    with machine(None) as host:
        lights, sensors = host.kernel_lights(), host.sensors()
    found = [(each.kind, each.device, f"levels 0 to {each.maximum}") for each in lights if each.kind != "indicator"]
    if not found:
        return None
    found += [("light sensor", each.path, each.label) for each in sensors if each.link.kind == "light"]
    dialogue.facts["found"] = [{"kind": kind, "device": device} for kind, device, _ in found]
    dialogue.say("Found:", *(f"  {line}" for line in columns(found)))
    return kernel_profile(lights, sensors)


def _may_write(dialogue: Dialogue, path: Path) -> bool:
    if not os.path.lexists(path):
        return True
    answer = dialogue.agrees(f"{path} exists. Replace it? If not, blightd runs with it as it is.")
    if answer is None:
        raise CommandError(f"{path} exists, so nothing was changed: replace it with --yes, or run this in a terminal")
    return answer


def _daemon_on(bus: str) -> Remote | None:
    with suppress(DaemonError):
        remote = answering(bus, ANSWER_S)
        remote.bus.close()
        return remote
    return None


def _start(dialogue: Dialogue, unit: Path, board: Profile, verb: str) -> None:
    began_s = time.time()
    try:
        user_unit.systemctl("daemon-reload")
        # By its path, because systemd may not have this shell's XDG_CONFIG_HOME.
        user_unit.systemctl("enable", str(unit))
        user_unit.succeeds("reset-failed", unit.name)  # or earlier failures would count against the start limit
        user_unit.systemctl(verb, unit.name)
        remote = wait_for_daemon("session", START_S)
    except CommandError as error:
        lines = [f"blightd did not start: {error}", *(f"  {line}" for line in user_unit.log_since(began_s))]
        if not runtime_address():
            lines.append("your systemd has no message bus: install dbus-user-session, and log in again")
        lines.append("see `systemctl --user status blightd`; then run setup again, or `blightctl setup --undo`")
        raise CommandError("\n".join(lines)) from None
    deadline = time.monotonic() + START_S
    with remote.bus:
        while any(NOT_REACHED in chip["Detail"] for chip in remote.chips) and time.monotonic() < deadline:
            time.sleep(RETRY_S)
            remote.refresh()
    dialogue.facts |= {"bus": "session", "unit": str(unit)}
    dialogue.say(f"blightd is running, with {', '.join(light.name for light in remote.lights)}.")
    read_only = dict(_read_only_files(board))
    dialogue.note(THROUGH_LOGIND if read_only else AT_BOOT)
    for chip in remote.chips:
        if chip["State"] != "ready":
            dialogue.facts["problems"].append(f"{chip.name} is {chip['State']}: {chip['Detail']}")
            if file := read_only.get(chip.name):
                dialogue.facts["problems"].append(f"to set {chip.name} over SSH or on a kiosk, {_way_to_write(file)}")


def _read_only_files(board: Profile) -> Iterator[tuple[str, Path]]:
    """The names of the kernel lights that this user cannot write, each with its file."""
    for name, chip in board.chips.items():
        with suppress(BusError):
            if chip.setup.device and not os.access(file := find_folders(chip.setup.device)[0] / "brightness", os.W_OK):
                yield name, file


def _way_to_write(file: Path) -> str:
    with suppress(OSError, KeyError):
        if (status := file.stat()).st_gid and status.st_mode & stat.S_IWGRP:
            return f"run `sudo usermod -aG {file.group()} $USER`, and reboot"
    return "run `blightctl setup --undo`, and install blightd as a system service"


def _show_command(dialogue: Dialogue, profile: Path) -> None:
    dialogue.facts["command"] = command = shlex.join(user_unit.daemon_command(profile))
    dialogue.say(
        "There is no user systemd here, so blightd is not started. Run this now, and at each login:", f"  {command} &"
    )
    if not (runtime_address() or os.environ.get("DBUS_SESSION_BUS_ADDRESS")):
        dialogue.note("It needs a session bus, and this login has none: start your desktop with `dbus-run-session`.")


def _show_keys(dialogue: Dialogue, kinds: dict[str, str]) -> None:
    """With the full path, because a compositor's PATH often lacks ~/.local/bin and never has a venv."""
    ctl = shlex.join(user_unit.own_program("blightctl"))
    keys = dialogue.facts["keys"]
    if "display" in kinds.values():
        keys |= {"XF86MonBrightnessUp": f"{ctl} set +5%", "XF86MonBrightnessDown": f"{ctl} set 5%-"}
    if keyboard := next((name for name, kind in kinds.items() if kind == "keyboard"), None):
        keys["XF86KbdLightOnOff"] = f"{ctl} -d {shlex.quote(keyboard)} toggle"
    if keys:
        lines = columns([(f"  bindsym {key}", f"exec {command}") for key, command in keys.items()])
        dialogue.say("", "For the keys, add these lines to sway's or i3's config. GNOME and KDE need none.", *lines)
