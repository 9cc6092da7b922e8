"""Runs one command, and turns its failure into one line and an exit status.

A brightness key waits for this file, for `everyday.lights` and for all that they import. So those keep to the
interpreter's built-in modules, and import anything else where it is needed.
"""

import os
import sys

from blightd.ctl.arguments import parse
from blightd.ctl.common.output import CommandError, UsageError, complain


def main(argv: list[str] | None = None) -> int:
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # a key binding may have closed it
            setattr(sys, name, os.fdopen(os.open(os.devnull, os.O_WRONLY), "w"))
        getattr(sys, name).reconfigure(errors="replace")
    args = parse(sys.argv[1:] if argv is None else argv)
    function = f"run_{args.command.name}"
    run = getattr(__import__(f"blightd.ctl.{args.command.module}", fromlist=[function]), function)
    try:
        status = run(args) or 0
        sys.stdout.flush()
    except CommandError as error:
        complain(str(error))
        return 2 if isinstance(error, UsageError) else 1
    except KeyboardInterrupt:
        return 130
    except OSError as error:
        # What is still buffered would fail again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            return 0
        complain(str(error))
        return 1
    if argv is None and args.command.module == "everyday.lights":
        os._exit(status)  # taking the interpreter apart would add a sixth to a key's time
    return status
