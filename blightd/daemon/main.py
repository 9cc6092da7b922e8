"""blightd's command line."""

import argparse
import asyncio
import logging
import os
import signal
import socket
import sys
from contextlib import ExitStack
from pathlib import Path

from blightd import __version__
from blightd.daemon.alone import StartError
from blightd.daemon.process import Daemon, Options
from blightd.frontends.journal import start_logging
from blightd.profile.problems import ProfileError
from blightd.usage import Parser

log = logging.getLogger("blightd")

EXAMPLES = """examples:
  blightd                                     drive the board in /etc/blightd/board.yaml
  blightd --bus none --log syslog             the same, on an image with no D-Bus or systemd
  blightd --config board.yaml --simulate --bus session --no-tree
                                              try a profile with no hardware and no root"""


def build_parser() -> Parser:
    parser = Parser(
        prog="blightd",
        description="Drive a board's backlight chips, and offer them on D-Bus and as files.",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("--version", action="version", version=f"blightd {__version__}")
    add(
        "--config",
        metavar="FILE",
        type=Path,
        default="/etc/blightd/board.yaml",
        help="the board profile (default: %(default)s)",
    )
    add(
        "--bus",
        choices=("system", "session", "none"),
        default="system",
        help="the message bus; with none, only the tree and the kernel bridge work (default: %(default)s)",
    )
    tree = parser.add_mutually_exclusive_group()
    tree.add_argument(
        "--tree", metavar="DIR", type=Path, help="where to mount the tree (default: /run/blightd/backlight)"
    )
    tree.add_argument("--no-tree", action="store_true", help="mount no tree")
    tree.add_argument(
        "--tree-socket",
        metavar="SOCKET",
        type=Path,
        help="have blightd-tree.socket mount the tree, since a sandbox hides its own mounts",
    )
    add(
        "--light-socket",
        metavar="SOCKET",
        type=Path,
        help="have blightd-light.socket open the kernel lights and the inputs, since a sandbox forbids that",
    )
    add("--lend-light", action="store_true", help="run as that socket's helper: answer standard input once, and exit")
    add(
        "--state-dir",
        metavar="DIR",
        type=Path,
        help="where to save the brightness (default: /var/lib/blightd; with --simulate, a temporary folder)",
    )
    add(
        "--log",
        choices=("auto", "journal", "syslog", "stderr"),
        default="auto",
        help="where to log; auto is the journal under systemd and stderr elsewhere, and syslog is /dev/log",
    )
    add("--simulate", action="store_true", help="run the profile on simulated chips, and touch no hardware")
    add(
        "--inject",
        metavar="CHIP:FAULT",
        action="append",
        default=[],
        help="with --simulate: start with this fault or condition",
    )
    return parser


def _options(args: argparse.Namespace) -> Options:
    state, runtime = Path("/var/lib/blightd"), Path("/run/blightd")
    in_memory: Path | None = runtime
    if os.getuid() != 0 and args.bus == "session":
        state = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state", "blightd")
        in_memory = Path(os.environ["XDG_RUNTIME_DIR"], "blightd") if os.environ.get("XDG_RUNTIME_DIR") else None
        runtime = in_memory or state
    elif given := os.environ.get("RUNTIME_DIRECTORY"):  # the service cannot write to the tree's folder
        in_memory = Path(given.partition(":")[0])
    tree = None if args.no_tree else (args.tree or runtime / "backlight").absolute()
    state = args.state_dir or state
    config = args.config.absolute()
    return Options(
        config, args.bus, tree, state, in_memory, args.simulate, args.inject, args.tree_socket, args.light_socket
    )


def main() -> int:
    parser = build_parser()
    args = parser.parse_args(sys.argv[1:])
    if args.inject and not args.simulate:
        parser.refuse("--inject needs --simulate: add it, or leave --inject out")
    if args.lend_light:
        return _lend_light(args.config)
    # Until there is a handler, a reload must not end the process.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        start_logging(args.log)
    except ImportError:
        print("blightd: --log journal needs systemd-python: install blightd's `system` extra", file=sys.stderr)
        return 1
    try:
        with ExitStack() as stack:
            if args.simulate and not args.state_dir:
                args.state_dir = _trial_folder(stack)
            asyncio.run(_run(_options(args)))
    except (ProfileError, StartError) as error:
        for line in str(error).split("\n"):
            log.error("%s", line)
        return 1
    except Exception:
        # Not 1, which tells systemd that starting again cannot help.
        log.exception("stopping on an internal error")
        return os.EX_SOFTWARE
    return 0


def _trial_folder(stack: ExitStack) -> Path:
    """So that a trial changes neither the real board's state nor the next trial's."""
    from tempfile import TemporaryDirectory

    try:
        return Path(stack.enter_context(TemporaryDirectory(prefix="blightd-", ignore_cleanup_errors=True)))
    except OSError as error:
        raise StartError(f"--simulate cannot make a temporary folder ({error.strerror}): give --state-dir") from None


def _lend_light(config: Path) -> int:
    from blightd.daemon.light_access import lend

    try:
        with socket.socket(fileno=os.dup(0)) as connection:
            lend(config, connection)
    except OSError as error:
        print(f"blightd: --lend-light failed ({error}): it is for blightd-light.socket to run", file=sys.stderr)
        return 1
    return 0


async def _run(options: Options) -> None:
    await Daemon(options).run()
