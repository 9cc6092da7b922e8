"""Usage: python -m scripts.generate_system FOLDER

Writes the journal's catalog, the man pages, the shell completions and the header for Qt, all from the code.
Installing runs it.
"""

import argparse
import sys
import textwrap
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from blightd import __version__
from blightd.chips.catalog import MODELS
from blightd.chips.faults import FAULTS
from blightd.ctl.parser import build_parser, grouped_commands
from blightd.daemon import main as daemon
from blightd.frontends.journal import message_id
from blightd.profile.keys import TYPES, chip_keys, flatten
from blightd.profile.kinds import Key, Section
from blightd.profile.load import TOP
from blightd.profile.sensors import SENSOR
from blightd.usage import Parser
from scripts.generate_qt import qt_header

PAGES = {"blightctl": 1, "blightd-board.yaml": 5, "blightd": 8}
PATH_METAVARS = {"FILE", "DIR", "PATH", "PROFILE", "SOCKET", "TRACE"}
WORDS_BY_METAVAR = {"MODEL": MODELS, "FAULT": FAULTS}
EXAMPLE_PROFILE = Path(__file__).parent.parent / "config/arc3c0845.yaml"

SERVICE = (
    "blightd.service starts early in the boot, as the user blightd, once the profile exists. `systemctl reload "
    "blightd` loads a changed profile, and fails if it has errors. `journalctl -x -u blightd` explains each fault.",
    "Three sockets do what the sandbox cannot. blightd-tree.socket mounts the tree where everyone sees it. "
    "blightd-inhibit.socket delays sleep on a system without polkit. "
    "blightd-light.socket opens the kernel lights and the inputs that the profile names.",
    "With the blightd_bridge module, each light is also a device in /sys/class/backlight or /sys/class/leds.",
)
NOISE = (
    "Reads have disagreed with each other, or transfers had to be repeated. blightd confirms what it relies on, but "
    "a fault's bit cannot be read twice, so noise can pass for a fault. `blightctl status` has the running counts; "
    "this entry comes at most every ten minutes.",
    "Check the pull-up resistors, the length and grounding of the wires, and their distance from the boost inductor. "
    "Try a slower clock. On a Raspberry Pi, whose controller mishandles clock stretching, try i2c-gpio.",
)
ENTRIES = {
    "sensor-lost": (
        "SENSOR",
        "the sensor cannot be read",
        "It is missing, has hung, or gives an invalid reading. blightd keeps trying, and says when it is "
        "back. `blightctl status` has the present cause, and `blightctl probe` lists the kernel's sensors.",
        "Without its light sensor, a display shows at least the profile's initial brightness, unless someone has asked "
        "for less. Without its temperature sensor, a light uses light.thermal.if_absent, or else keeps its last "
        "limit. More heat will not lower that limit.",
    ),
    "sensor-found": ("SENSOR", "the sensor is back", "Its lights use its readings again."),
    "thermal": (
        "LIGHT",
        "heat limits the brightness",
        "Sensor @BLIGHTD_SENSOR@ is at @BLIGHTD_CELSIUS@ °C, where the profile's light.thermal.limits allow less than "
        "the request. The request is kept, and shows again as the board cools. `blightctl status` shows the limit.",
    ),
    "thermal-ended": ("LIGHT", "heat no longer limits it", "The board has cooled, or the request is now lower."),
    "inputs-lost": (
        "LIGHT",
        "no input can be read",
        "No device that light.idle.inputs names can be read, so nothing could wake the light. It still dims, but does "
        "not go dark when idle. `blightctl probe` lists the inputs as a profile names them.",
    ),
    "inputs-lost-ended": ("LIGHT", "an input can be read again", "The light goes dark again when it is idle."),
    "lid-lost": (
        "",
        "the lid cannot be read",
        "A light has lid: off, but no input device with a lid switch can be read. The lid counts as open.",
    ),
    "lid-lost-ended": ("", "the lid can be read again", "A closed lid darkens its lights again."),
    "lid-broken": (
        "",
        "the lid's switch seems broken",
        "It reads closed while a named input is in use, so the lights stay lit until it opens and closes again. "
        "Check the switch and its magnet. An external keyboard under light.idle.inputs has the same effect.",
    ),
    "supply-lost": (
        "",
        "the power supply cannot be read",
        "Until it can, the machine counts as on mains, and light.on_battery has no effect. `blightctl probe` lists the "
        "supplies.",
    ),
    "supply-lost-ended": ("", "the power supply can be read again", "light.on_battery applies again."),
    "low-battery": (
        "LIGHT",
        "a low battery limits the brightness",
        "The charge is below light.on_battery.low.below. The request is kept, and shows again on mains.",
    ),
    "low-battery-ended": ("LIGHT", "the battery no longer limits it", "The machine is on mains, or has more charge."),
}
FILES = {
    "/etc/blightd/board.yaml": "The board profile.",
    "/var/lib/blightd/state.json": "The saved brightness.",
    "/run/blightd/backlight": "The tree: a folder for each light, with the files of a kernel backlight.",
}
SIGNALS = {
    "SIGHUP": "Read the profile again. If it has errors, the old one stays in use.",
    "SIGPWR": "Stop, because the machine is powering off or rebooting. Lights with at_shutdown: off go dark.",
    "SIGTERM, SIGINT": "Save the brightness and exit, leaving the lights as they are.",
}
STATUSES = {"0": "Success.", "1": "Failure.", "2": "Wrong usage."}


def catalog() -> str:
    def entry(name: str, subject: str, *paragraphs: str, about: str = "CHIP") -> str:
        whose = f"@BLIGHTD_{about}@" if about else "blightd"
        head = f"-- {message_id(name)}\nSubject: {whose}: {subject}\nDefined-By: blightd\n"
        return "\n".join([f"{head}Documentation: man:blightd(8)\n", *(textwrap.fill(p, 76) + "\n" for p in paragraphs)])

    entries = [
        entry(name, fault.summary, fault.cause, fault.check, f"This fault {fault.recovery.value}.")
        for name, fault in FAULTS.items()
    ]
    cleared = "The chip no longer reports this fault. `blightctl faults --history` shows how often it has appeared."
    entries.append(entry("cleared", "@BLIGHTD_FAULT@ has cleared", cleared))
    entries.append(entry("noise", "the bus is noisy", *NOISE))
    entries += [entry(name, *texts, about=about) for name, (about, *texts) in ENTRIES.items()]
    return "\n".join(entries)


def _help(action: argparse.Action) -> str:
    return (action.help or "") % vars(action)


def _value(action: argparse.Action) -> str:
    if action.nargs == 0:
        return ""
    return "|".join(action.choices) if action.choices else str(action.metavar or action.dest.upper())


def _words(action: argparse.Action) -> str:
    return " ".join(action.choices or WORDS_BY_METAVAR.get(_value(action), ()))


def _takes_a_light(action: argparse.Action) -> bool:
    return "--device" in action.option_strings


def _roff(text: str) -> str:
    escaped = text.replace("\\", r"\e").replace("-", r"\-").replace("'", r"\(aq").replace("`", r"\(ga")
    return r"\&" + "".join(each if each.isascii() else rf"\[u{ord(each):04X}]" for each in escaped)


def _items(items: dict[str, str]) -> list[str]:
    return [f".TP\n\\fB{_roff(term)}\\fR\n{_roff(text)}" for term, text in items.items()]


def _paragraphs(*texts: str) -> list[str]:
    return [f".PP\n{_roff(text)}" for text in texts]


def _verbatim(text: str) -> list[str]:
    return [".PP", ".EX", *map(_roff, text.splitlines()), ".EE"]


def _examples(parser: Parser) -> list[str]:
    text = textwrap.dedent((parser.epilog or "").removeprefix("examples:\n"))
    # The columns of --help are too wide for a page.
    return _verbatim("\n".join(_as_comment(line) for line in text.splitlines()))


def _as_comment(line: str) -> str:
    command, _, remark = line.partition("  ")
    return "\n".join(filter(None, (command, remark and f"    # {remark.strip()}")))


def _options(actions: list[argparse.Action]) -> list[str]:
    return _items({f"{', '.join(each.option_strings)} {_value(each)}".strip(): _help(each) for each in actions})


def _page(name: str, summary: str, sections: dict[str, list[str]]) -> str:
    lines = [f'.TH {name.upper()} {PAGES[name]} "" "blightd {__version__}"', ".nh", ".ad l"]
    lines += [".SH NAME", f"{name} \\- {summary}"]
    others = ", ".join(f"{page}({section})" for page, section in PAGES.items() if page != name)
    for title, body in (sections | {"SEE ALSO": _paragraphs(others)}).items():
        lines += [f".SH {title}", *body]
    return "\n".join(lines) + "\n"


def daemon_page(parser: Parser) -> str:
    sections = {
        "SYNOPSIS": _paragraphs("blightd [OPTION...]"),
        "DESCRIPTION": _paragraphs(parser.description or "", *SERVICE),
        "OPTIONS": _options(parser.arguments),
        "FAULTS": _items({name: f"{fault.cause} {fault.check}" for name, fault in FAULTS.items()}),
        "SIGNALS": _items(SIGNALS),
        "EXIT STATUS": _items(STATUSES | {"70": "An internal error, after which the service starts again."}),
        "FILES": _items(FILES),
        "EXAMPLES": _examples(parser),
    }
    return _page("blightd", "backlight daemon for pSemi and Semtech LED drivers", sections)


def _described(name: str, parser: Parser) -> list[str]:
    shared, command = [action.option_strings for action in parser.arguments], parser.commands[name]
    own = [action for action in command.arguments if action.option_strings not in shared]
    values = [f"[{_value(each)}]" if each.nargs else _value(each) for each in own if not each.option_strings]
    heading = f".SS {_roff(' '.join([name, *values]))}"
    return [heading, _roff(command.description or ""), *_options(own), *_examples(command)]


def client_page(parser: Parser) -> str:
    groups = {
        f"COMMANDS: {group.upper()}": [line for each in commands for line in _described(each.name, parser)]
        for group, commands in grouped_commands().items()
    }
    sections = {
        "SYNOPSIS": _paragraphs("blightctl [OPTION...] COMMAND [ARGUMENT...]"),
        "DESCRIPTION": _paragraphs(parser.description or ""),
        "OPTIONS": _options(parser.arguments),
        **groups,
        "EXIT STATUS": _items(STATUSES),
    }
    return _page("blightctl", "control blightd, and bring up a board for it", sections)


def _meaning(key: Key) -> str:
    parts = [key.help, "" if isinstance(key.kind, Section) else f"Takes {key.kind.describe()}"]
    parts.append("Required" if key.required else f"Default: {key.default}" if key.default else "")
    return ". ".join(filter(None, parts)) + "."


def profile_page() -> str:
    meanings: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for chip in TYPES:
        for name, key in flatten(chip_keys(chip)):
            meanings[name][_meaning(key)].append(chip.model.upper())
    keys = []
    for name, variants in sorted(meanings.items()):
        texts = [text if len(who) == len(TYPES) else f"{', '.join(who)}: {text}" for text, who in variants.items()]
        keys += [*_items({name: texts[0]}), *(f".IP\n{_roff(text)}" for text in texts[1:])]
    description = _paragraphs(
        "A YAML file that lists a board's backlight chips and how they are wired. `blightctl init` writes one, and "
        "`blightctl check` validates it without hardware.",
        "A quantity carries its unit, and must be within 1% of a setting that the chip has. A chip setting with no "
        "default keeps the value found in the chip. Below, boost.ovp stands for the key ovp under boost.",
    )
    sections = {
        "SYNOPSIS": _paragraphs("/etc/blightd/board.yaml"),
        "DESCRIPTION": description,
        "TOP LEVEL": _items({name: _meaning(key) for name, key in TOP.keys.items()}),
        "KEYS OF A SENSOR": _items({name: _meaning(key) for name, key in SENSOR.keys.items()}),
        "KEYS OF A CHIP": keys,
        "EXAMPLE": _verbatim(_without_comments(EXAMPLE_PROFILE.read_text())),
    }
    return _page("blightd-board.yaml", "board profile for blightd", sections)


def _without_comments(profile: str) -> str:
    return "\n".join(filter(None, (line.partition("#")[0].rstrip() for line in profile.splitlines())))


# A name never passes through compgen -W, which would expand it.
BASH_LIGHTS = r"""_blightctl_lights() {
    local name quoted special='[\"$`!'\'']'
    COMPREPLY=()
    while IFS= read -r name; do
        printf -v quoted %q "$name"
        if [[ $current == [\"\']* ]]; then
            [[ $name == "${current:1}"* && ! $name =~ $special ]] && COMPREPLY+=("$name")
        elif [[ $name == "$current"* || $quoted == "$current"* ]]; then
            COMPREPLY+=("$quoted")
        fi
    done < <("${COMP_WORDS[0]/#\~/$HOME}" ${bus:+--bus "$bus"} list --names 2>/dev/null)
}
"""
ZSH_LIGHTS = r"""local program=${(Q)words[1]/#\~/$HOME}
local -a bus=(${(M)words:#--bus=*})
(( $words[(I)--bus] )) && bus=(--bus "$words[$words[(I)--bus]+1]")
_blightctl_lights() {
    local -a names=(${(f)"$($program $bus list --names 2>/dev/null)"})
    compadd -a names
}
"""


def _bash_cases(command: str, parser: Parser) -> Iterator[str]:
    """Cases for COMMAND:WHAT, where WHAT is the option that awaits a value, a dash, or a positional's number."""
    arguments = parser.arguments
    positionals = [action for action in arguments if not action.option_strings]
    for action in arguments:
        labels = "|".join(f"{command}:{each}" for each in action.option_strings or [positionals.index(action)])
        if _value(action) in PATH_METAVARS:
            yield f"{labels}) compopt -o default 2>/dev/null ;;"
        elif _takes_a_light(action):
            yield f"{labels}) _blightctl_lights; return ;;"
        elif _words(action):
            yield f"{labels}) words='{_words(action)}' ;;"
    yield f"{command}:-) words='{' '.join(name for action in arguments for name in action.option_strings)}' ;;"


def bash(parser: Parser) -> str:
    parsers = {"": parser, **parser.commands}
    cases = [case for name, each in parsers.items() for case in _bash_cases(name, each)]
    cases.append(f":0) words='{' '.join(parser.commands or parser.arguments[0].option_strings)}' ;;")
    valued = [
        f"{name}:{option}"
        for name, each in parsers.items()
        for action in each.arguments
        for option in action.option_strings
        if _value(action)
    ]
    indented_cases = textwrap.indent("\n".join(cases), "    ")
    return f"""{BASH_LIGHTS if parser.commands else ""}_{parser.prog}() {{
    local word bus= command= awaiting= position=0 words= current=${{COMP_WORDS[COMP_CWORD]}}
    local valued=' {" ".join(valued)} '
    for word in "${{COMP_WORDS[@]:1:COMP_CWORD-1}}"; do
        if [[ $word == = ]]; then continue
        elif [[ $awaiting == --bus ]]; then bus=$word awaiting=
        elif [[ $awaiting ]]; then awaiting=
        elif [[ $valued == *" $command:$word "* ]]; then awaiting=$word
        elif [[ $word == -* ]]; then continue
        elif [[ $command ]]; then position=$((position + 1))
        else command=$word
        fi
    done
    [[ $current == = ]] && current=
    [[ $current == -* ]] && position=-
    case $command:${{awaiting:-$position}} in
{indented_cases}
    esac
    mapfile -t COMPREPLY < <(compgen -W "$words" -- "$current")
}}
complete -F _{parser.prog} {parser.prog}
"""


def _zsh_quote(text: str) -> str:
    return "'" + text.replace("'", r"'\''") + "'"


def _zsh_arguments(parser: Parser, *more: str) -> str:
    specs = []
    for action in parser.arguments:
        offer = "_files" if _value(action) in PATH_METAVARS else f"({_words(action)})" if _words(action) else " "
        offer = "{_blightctl_lights}" if _takes_a_light(action) else offer
        value = f":{action.metavar or action.dest}:{offer}" if _value(action) else ""
        help_text = _help(action).replace("]", r"\]")
        again = "*" * isinstance(action, argparse._AppendAction)
        specs += [f"{again}{name}{'=' * bool(value)}[{help_text}]{value}" for name in action.option_strings] or [value]
    return " \\\n    ".join(["_arguments", *map(_zsh_quote, [*specs, *more])])


def zsh(parser: Parser) -> str:
    if not (subcommands := parser.commands):
        return f"#compdef {parser.prog}\n{_zsh_arguments(parser)}\n"
    listed = " ".join(_zsh_quote(f"{name}:{each.description}") for name, each in subcommands.items())
    cases = "\n".join(f"{name}) {_zsh_arguments(each)} ;;" for name, each in subcommands.items())
    return f"""#compdef {parser.prog}
{ZSH_LIGHTS}local context state state_descr line
local -A opt_args
local -a subcommands=({listed})
{_zsh_arguments(parser, "(-): :{_describe command subcommands}", "(-)*:: :->command")} && return
[[ $state == command ]] || return
case $words[1] in
{cases}
esac
"""


def generate() -> dict[str, str]:
    blightd, blightctl = daemon.build_parser(), build_parser()
    return {
        "blightd.catalog": catalog(),
        "qt.h": qt_header(),
        "blightd.8": daemon_page(blightd),
        "blightctl.1": client_page(blightctl),
        "blightd-board.yaml.5": profile_page(),
        **{f"{parser.prog}.bash": bash(parser) for parser in (blightd, blightctl)},
        **{f"_{parser.prog}": zsh(parser) for parser in (blightd, blightctl)},
    }


if __name__ == "__main__":
    for file_name, content in generate().items():
        Path(sys.argv[1], file_name).write_text(content, encoding="utf-8")
