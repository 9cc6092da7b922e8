"""Runs one command, and turns its failure into one line and an exit status."""

import os
import re
import sys
from importlib import import_module

from blightd.ctl.commands import COMMANDS, build_parser
from blightd.ctl.output import CommandError, UsageError
from blightd.text import printable


def main(argv: list[str] | None = None) -> int:
    words = sys.argv[1:] if argv is None else argv
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # a key binding may have closed it
            setattr(sys, name, os.fdopen(os.open(os.devnull, os.O_WRONLY), "w"))
        getattr(sys, name).reconfigure(errors="replace")
    if "set" in words:
        # argparse would take -5% for an option, and 5%- means the same.
        words = [f"{word[1:]}-" if re.fullmatch(r"-[0-9.]+%?", word) else word for word in words]
    named = [] if {"-h", "--help"} & set(words) else [command.name for command in COMMANDS if command.name in words]
    args = build_parser(named).parse_args(words)
    run = getattr(import_module(f"blightd.ctl.{args.command.module}"), f"run_{args.command.name}")
    try:
        status = run(args)
        sys.stdout.flush()
    except CommandError as error:
        for line in str(error).split("\n"):
            print(f"blightctl: {printable(line)}", file=sys.stderr)
        return 2 if isinstance(error, UsageError) else 1
    except KeyboardInterrupt:
        return 0 if args.command.name == "watch" else 130
    except OSError as error:
        # What is still buffered would fail again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            return 0
        print(f"blightctl: {printable(str(error))}", file=sys.stderr)
        return 1
    return status or 0
