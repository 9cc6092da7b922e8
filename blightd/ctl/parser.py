"""The whole command line for argparse, which gives the help and words the errors."""

import argparse
from typing import Any

from blightd import __version__
from blightd.ctl.commands import COMMANDS, GLOBAL, GLOBAL_DEFAULTS, WITHOUT_DEVICE
from blightd.text import printable


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> Any:
        self.exit(2, f"{self.prog}: {printable(message)}; see `{self.prog} --help`\n")


def _examples(*examples: str) -> dict[str, Any]:
    epilog = "examples:\n" + "\n".join(f"  blightctl {example}" for example in examples)
    return {"epilog": epilog, "formatter_class": argparse.RawDescriptionHelpFormatter}


def _device_option(command: str, help: str) -> dict[str, Any]:
    default = next((text for text, commands in WITHOUT_DEVICE.items() if command in commands.split()), None)
    # Under one name, a list from after the command would replace the one from before it.
    return {"dest": "later_devices", "help": f"{help} (default: {default})" if default else "this command ignores it"}


def build_parser(without: object = None) -> Parser:
    examples = _examples("set 50%", "-d keys set +10%", "check board.yaml", "demo")
    parser = Parser(prog="blightctl", description="Control blightd, and bring up a board for it.", **examples)
    parser.add_argument("--version", action="version", version=f"blightctl {__version__}")
    for names, options in GLOBAL:
        parser.add_argument(*names, **options)
    parser.set_defaults(**GLOBAL_DEFAULTS)
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True, prog="blightctl")
    for command in COMMANDS:
        sub = subparsers.add_parser(
            command.name, help=command.help, description=command.help, **_examples(*command.examples)
        )
        sub.set_defaults(command=command)
        for names, options in (argument for argument in command.arguments if argument is not without):
            sub.add_argument(*names, **options)
        for names, options in GLOBAL:
            own = _device_option(command.name, options["help"]) if options.get("dest") == "devices" else {}
            sub.add_argument(*names, **options | own, default=argparse.SUPPRESS)
    return parser


def parse_fully(words: list[str], without: object = None) -> argparse.Namespace:
    """`without` is an argument that the caller has read itself."""
    args = build_parser(without).parse_args(words)
    args.devices = [*args.devices, *vars(args).pop("later_devices", ())]
    return args
