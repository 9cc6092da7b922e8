"""blightctl setup --undo: removes what setup made, and puts back what it replaced."""

from argparse import Namespace
from contextlib import suppress
from pathlib import Path

from blightd.ctl.everyday.starting import own_files, user_unit
from blightd.ctl.everyday.starting.dialogue import Dialogue
from blightd.ctl.everyday.starting.own_files import Origin


def undo(args: Namespace, profile: Path, unit: Path) -> None:
    dialogue = Dialogue(args, removed=[], restored=[], kept=[], notes=[])
    if not any(own_files.origin(path) in (Origin.SETUP, Origin.EDITED) for path in (profile, unit)):
        dialogue.note("There is nothing to undo.")
    removes_unit = _may_remove(dialogue, unit)
    if own_files.origin(unit) is Origin.EDITED and not removes_unit:
        dialogue.record("kept", str(profile), f"Kept {profile}, which that unit needs.")
    else:
        removes_profile = _may_remove(dialogue, profile)
        if removes_unit:
            _remove_unit(dialogue, unit)
        if removes_profile:
            _remove(dialogue, profile)
            with suppress(OSError):  # it holds other files
                profile.parent.rmdir()
    dialogue.finish()


def _may_remove(dialogue: Dialogue, path: Path) -> bool:
    origin = own_files.origin(path)
    if origin is Origin.USER:
        dialogue.record("kept", str(path), f"Kept {path}, which setup did not write.")
    elif origin is Origin.EDITED:
        if dialogue.agrees(f"You have edited {path}. Remove it anyway?"):
            return True
        dialogue.record("kept", str(path), f"Kept {path}, because you have edited it. `--undo --yes` removes it.")
    return origin is Origin.SETUP


def _remove_unit(dialogue: Dialogue, unit: Path) -> None:
    if not user_unit.has_user_systemd():
        (unit.parent / f"{user_unit.TARGET}.wants" / unit.name).unlink(missing_ok=True)
        _remove(dialogue, unit)
        dialogue.note("Your systemd does not answer here. If blightd is running, it ends when you log out.")
        return
    # These fail for a unit that systemd never loaded, which is no reason to keep its file.
    user_unit.succeeds("disable", "--now", unit.name)
    if user_unit.succeeds("is-active", unit.name):
        user_unit.systemctl("stop", unit.name)
    user_unit.succeeds("reset-failed", unit.name)
    dialogue.say("Stopped blightd.")
    _remove(dialogue, unit)
    user_unit.systemctl("daemon-reload")
    if unit.exists():
        dialogue.note("To run your own unit again: systemctl --user enable --now blightd")


def _remove(dialogue: Dialogue, path: Path) -> None:
    if own_files.remove(path):
        dialogue.record("restored", str(path), f"Put your earlier {path} back.")
    else:
        dialogue.record("removed", str(path), f"Removed {path}")
