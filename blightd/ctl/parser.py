"""The whole command line for argparse, which gives the help and words the errors."""

import argparse
from typing import Any

from blightd import __version__
from blightd.ctl.commands import COMMANDS, GLOBAL, GLOBAL_DEFAULTS
from blightd.text import printable


class _Gather(argparse.Action):
    """Appends to a list that all parsers share: with `append`, those after the command would replace those before."""

    def __call__(self, parser: Any, namespace: Any, value: Any, option: Any = None) -> None:
        self.const.append(value)
        setattr(namespace, self.dest, self.const)


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> Any:
        self.exit(2, f"{self.prog}: {printable(message)}; see `{self.prog} --help`\n")


def _examples(*examples: str) -> dict[str, Any]:
    epilog = "examples:\n" + "\n".join(f"  blightctl {example}" for example in examples)
    return {"epilog": epilog, "formatter_class": argparse.RawDescriptionHelpFormatter}


def build_parser() -> Parser:
    examples = _examples("set 50%", "-d keys set +10%", "check board.yaml", "demo")
    parser = Parser(prog="blightctl", description="Control blightd, and bring up a board for it.", **examples)
    parser.add_argument("--version", action="version", version=f"blightctl {__version__}")
    shared = [
        (names, options | {"action": _Gather, "const": []} if options.get("action") == "append" else options)
        for names, options in GLOBAL
    ]
    for names, options in shared:
        parser.add_argument(*names, **options)
    parser.set_defaults(**GLOBAL_DEFAULTS)
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True, prog="blightctl")
    for command in COMMANDS:
        sub = subparsers.add_parser(
            command.name, help=command.help, description=command.help, **_examples(*command.examples)
        )
        sub.set_defaults(command=command)
        for names, options in command.arguments:
            sub.add_argument(*names, **options)
        for names, options in shared:
            sub.add_argument(*names, **options, default=argparse.SUPPRESS)
    return parser
