"""The whole command line for argparse, which gives the help and finds the errors."""

import argparse
import shutil
import textwrap
from typing import Any

from blightd import __version__
from blightd.ctl.commands import COMMANDS, GLOBAL, GLOBAL_DEFAULTS, GROUPS, WITHOUT_DEVICE, Command
from blightd.usage import Parser


def grouped_commands() -> dict[str, list[Command]]:
    return {group: [each for each in COMMANDS if each.module.startswith(f"{group}.")] for group in GROUPS}


def _listing(commands: list[Command]) -> str:
    width = max(shutil.get_terminal_size().columns - 4, 40)
    return "\n".join(
        textwrap.fill(each.help, width, initial_indent=f"  {each.name:<10} ", subsequent_indent=" " * 13)
        for each in commands
    )


def _examples(*examples: str) -> dict[str, Any]:
    epilog = "examples:\n" + "\n".join(f"  blightctl {example}" for example in examples)
    return {"epilog": epilog, "formatter_class": argparse.RawDescriptionHelpFormatter}


def _device_option(command: str, help: str) -> dict[str, Any]:
    default = next((text for text, commands in WITHOUT_DEVICE.items() if command in commands.split()), None)
    # Under one name, a list from after the command would replace the one from before it.
    return {"dest": "later_devices", "help": f"{help} (default: {default})" if default else "this command ignores it"}


def build_parser(without: object = None) -> Parser:
    examples = _examples("set 50%", "-d keys set +10%", "check board.yaml", "demo")
    parser = Parser(
        prog="blightctl",
        usage="blightctl [OPTION...] COMMAND [ARGUMENT...]",
        description="Control blightd, and bring up a board for it.",
        add_help=False,
        **examples,
    )
    for group, commands in grouped_commands().items():
        parser.add_argument_group(group, _listing(commands))
    shared = parser.add_argument_group("options")
    shared.add_argument("-h", "--help", action="help", help="show this help; after a command, show that command's")
    shared.add_argument("--version", action="version", version=f"blightctl {__version__}")
    for names, options in GLOBAL:
        shared.add_argument(*names, **options)
    parser.set_defaults(**GLOBAL_DEFAULTS)
    subparsers = parser.add_subparsers(metavar="COMMAND", required=True, prog="blightctl", help=argparse.SUPPRESS)
    for command in COMMANDS:
        sub = subparsers.add_parser(command.name, description=command.help, **_examples(*command.examples))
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
