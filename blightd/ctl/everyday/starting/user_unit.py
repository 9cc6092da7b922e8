"""The unit that runs blightd under the user's own systemd."""

import os
import subprocess
import sys
from pathlib import Path

from blightd.ctl.common.output import CommandError

NAME = "blightd.service"
TARGET = "default.target"
LOG_LINES = 15
MODULES = {"blightd": "blightd.daemon", "blightctl": "blightd.ctl"}
TEXT = """\
[Unit]
Description=Backlight daemon

[Service]
# The daemon takes this name once it can answer. Type=notify would need the `system` extra.
Type=dbus
BusName=org.blightd.Backlight1
ExecStart={start}
ExecReload={reload}
SyslogIdentifier=blightd
Restart=on-failure
# A refused profile or command line would only be refused again.
RestartPreventExitStatus=1 2

[Install]
WantedBy={target}
"""


def own_program(name: str) -> list[str]:
    """The command for this installation's blightd or blightctl, which works with any PATH.

    The launchers come first, because only they know where Debian's package keeps the modules.
    """
    started = Path(sys.argv[0]).absolute()
    for launcher in (started.with_name(name), started.resolve().with_name(name)):
        if started.name == "blightctl" and launcher.is_file():
            return [str(launcher)]
    # Without -P, a folder named blightd in the home folder would win.
    return [sys.executable, "-P", "-m", MODULES[name]]


def daemon_command(profile: Path) -> list[str]:
    return [*own_program("blightd"), "--bus", "session", "--config", str(profile)]


def unit_text(profile: Path) -> str:
    reload = [*own_program("blightctl"), "--bus", "session", "reload"]
    return TEXT.format(start=_command_line(daemon_command(profile)), reload=_command_line(reload), target=TARGET)


def has_user_systemd() -> bool:
    return succeeds("show-environment")


def succeeds(*words: str) -> bool:
    return _run("systemctl", "--user", *words).returncode == 0


def systemctl(*words: str) -> None:
    if (done := _run("systemctl", "--user", *words)).returncode:
        cause = done.stderr.strip().partition("\n")[0]
        raise CommandError(f"`systemctl --user {words[0]}` failed: {cause}")


def log_since(start_s: float) -> list[str]:
    options = (f"--since=@{start_s:.6f}", f"--lines={LOG_LINES}", "--output=cat", "--quiet", "--no-pager")
    return _run("journalctl", f"--user-unit={NAME}", *options).stdout.splitlines()


def _run(*command: str) -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace")
    except OSError as error:
        return subprocess.CompletedProcess(command, 127, "", str(error))


def _command_line(words: list[str]) -> str:
    # systemd refuses these in a program's own path, however they are quoted, and expands $ only in the arguments.
    if not words[0].isprintable() or set(words[0]) & set("\"'\\$"):
        words = ["/bin/sh", "-c", 'exec "$@"', "sh", *words]
    return " ".join(map(_quoted, words))


def _quoted(word: str) -> str:
    """Follows "Quoting" in systemd.syntax(7) and "Command lines" in systemd.service(5)."""
    escapes = {"%": "%%", "$": "$$", "\\": "\\\\", '"': '\\"'}
    text = "".join(
        escapes.get(char, char) if char.isprintable() else "".join(f"\\x{byte:02x}" for byte in os.fsencode(char))
        for char in word
    )
    return f'"{text}"' if set(text) & set(" '\\") else text
