"""blightctl's commands and their arguments. The parsers, the help, the man page and the completions come from here."""

from __future__ import annotations

from blightd.text import printable

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Argument = tuple[tuple[str, ...], dict[str, Any]]
    """What argparse's add_argument takes."""


class Command:
    """Its `module`, in blightd.ctl, has a function named run_ and the command."""

    def __init__(
        self, name: str, module: str, help: str, examples: tuple[str, ...], arguments: tuple[Argument, ...] = ()
    ) -> None:
        self.name, self.module, self.help, self.examples, self.arguments = name, module, help, examples, arguments


def _arg(*names: str, **options: Any) -> Argument:
    return names, options


def _flag(*names: str, help: str) -> Argument:
    return _arg(*names, action="store_true", help=help)


GLOBAL = (
    _arg("--bus", choices=("system", "session"), help="where blightd is (default: BLIGHTD_BUS, or else both in turn)"),
    _arg(
        *("-d", "--device"),
        dest="devices",
        action="append",
        metavar="NAME",
        help="a light, a chip or a shell pattern; may be repeated",
    ),
    _flag("--json", help="print JSON"),
)
WITHOUT_DEVICE = {
    "the first display": "status get max set on off toggle dim undim hold activity awake effect calibrate",
    "the first display's chip": "dump selftest nvm sim",
    "every chip": "list watch doctor faults ldo export",
    "the first chip that is not ready": "recover",
    "the chip that has an ADC": "adc",
    "a light with automatic brightness": "auto record replay",
}
"""What each command takes if there is no -d. The others have no use for it."""
GROUPS = ("everyday", "automatic", "boards", "factory", "simulation")
"""The packages that hold the commands. The help and the man page list each command under its package."""
GLOBAL_DEFAULTS: dict[str, Any] = {"bus": None, "devices": [], "json": False}
PROGRAM = _arg("program", metavar="-- COMMAND", help="what to run, with its arguments")
_FADE = _arg("--fade", metavar="TIME", help="such as 300ms, or 0 (default: the profile's)")
_POWER_FADE = _arg("--fade", metavar="TIME", help="such as 300ms (default: at once)")
_REASON = _arg("--reason", metavar="TEXT", help="what status shows (default: the command's name)")
_SIMULATE = _arg("--simulate", metavar="PROFILE", help="look at this profile's simulated chips, not at hardware")
_DIRECT = (
    _arg("--profile", metavar="FILE", help="work on this profile's first chip, or the one of -d, with no daemon"),
    _flag("--simulate", help="with --profile: on a simulated chip, which is new in each run"),
)

# fmt: off
COMMANDS = (
    Command("list", "everyday.views", "list the lights, chips and sensors", ("list", "--json list"),
            (_flag("--names", help="print only the lights' names, one a line"),)),
    Command("status", "everyday.views", "show one light or chip in detail", ("status", "-d keys status")),
    Command("setup", "everyday.starting.setup", "run blightd on this machine's backlights at each login, with no root",
            ("setup", "setup --yes", "setup --undo"),
            (_flag("-y", "--yes", help="do not ask before replacing or removing a file"),
             _flag("--undo", help="stop blightd, remove what setup made, and put back what it replaced"))),
    Command("doctor", "everyday.starting.doctor", "say why a light does not respond; exits 1 if it finds a cause",
            ("doctor", "doctor board.yaml"),
            (_arg("profile", metavar="PROFILE", nargs="?", help="what to check if no daemon answers"),)),
    Command("wait", "everyday.starting.wait", "return once the daemon answers", ("wait", "wait --timeout 5s"),
            (_arg("--timeout", metavar="TIME", default="30s", help="fail after this long (default: 30s)"),)),
    Command("watch", "everyday.watch", "show the levels and faults live, until q", ("watch", "--json watch")),
    Command("get", "everyday.lights", "print the level", ("get", "get --nits", "get --percent --round --follow"), (
        _flag("--percent", help="in percent"),
        _flag("--nits", help="in nits, if the profile gives light.luminance"),
        _flag("--round", help="as a whole number"),
        _flag("--follow", help="and then a line for each change"),
    )),
    Command("max", "everyday.lights", "print the top level", ("max",)),
    Command("set", "everyday.lights", "set or step the brightness", (
        "set 50%", "set +5%", "set 200nit", "set 10- --fade 300ms", "-d panel -d 'keys*' set 50%"), (
        _arg("value", metavar="VALUE",
             help="a level (2048), a percent (12.5%%), nits (200nit) or a step (+5%%, 5%%-, +10, 10-)"),
        _FADE,
    )),
    Command("on", "everyday.lights", "switch the light on, at its level", ("on", "on --fade 200ms"), (_POWER_FADE,)),
    Command("off", "everyday.lights", "switch the light off, and keep its level", ("off", "off --fade 500ms"),
            (_POWER_FADE,)),
    Command("toggle", "everyday.lights", "switch the light off if it is on, and on if it is off",
            ("toggle", "-d keys toggle"), (_POWER_FADE,)),
    Command("dim", "everyday.lights", "limit the light until undim or a new request", ("dim 10% --fade 2s",),
            (_arg("percent", metavar="PERCENT", help="the most that it may show"), _FADE)),
    Command("undim", "everyday.lights", "end the dim", ("undim", "undim --fade 0"), (_FADE,)),
    Command("hold", "everyday.hold", "limit the light while a command runs", (
        "hold 30% -- mpv film.mkv", "hold 40% --reason battery -- sleep infinity"), (
        _arg("percent", metavar="PERCENT", help="the most that it may show"),
        _REASON,
        _FADE,
        PROGRAM,
    )),
    Command("activity", "everyday.lights", "count as a touch: wake the light, and put off idleness",
            ("activity", "-d '*' activity")),
    Command("awake", "everyday.hold", "keep the light from going idle while a command runs", ("awake -- mpv film.mkv",),
            (_REASON, PROGRAM)),
    Command("auto", "automatic.auto", "switch automatic brightness, or draw its curve and what it has learned",
            ("auto", "auto off", "-d keys auto forget"),
            (_arg("action", nargs="?", choices=("on", "off", "forget"), help="forget drops what requests taught it"),)),
    Command("effect", "everyday.effects", "start, end or show an effect of the chip's own", (
        "-d keys effect breathe --high 80% --step 24ms", "-d keys effect blink --high-time 256ms",
        "effect dim --low 10% --high-time 16.384s", "-d keys effect none"), (
        _arg("kind", nargs="?", choices=("blink", "breathe", "dim", "dim-off", "none"),
             help="dim drops from high to low once; dim-off then goes dark"),
        _arg("--high", metavar="PERCENT", default="100%", help="the bright level (default: 100%%)"),
        _arg("--low", metavar="PERCENT", help="the dim level (default: 0%%, or 20%% for dim and dim-off)"),
        _arg("--high-time", metavar="TIME", help="how long it stays bright"),
        _arg("--low-time", metavar="TIME", help="how long it stays dim"),
        _arg("--step", metavar="TIME", help="the time for each step of a breath"),
    )),
    Command("calibrate", "factory.calibrate", "record a light meter's reading, so that every unit gives the same nits",
            ("calibrate 452nit", "calibrate show", "calibrate forget"),
            (_arg("reading", metavar="READING",
                  help="the nits that are shown now, or show or forget; show exits 1 on a shortfall"),)),
    Command("ldo", "boards.chips", "list or switch the regulators that the profile names", (
        "ldo", "-d lmu ldo 1 off"), (
        _arg("number", metavar="NUMBER", nargs="?", type=int, help="the LDO"),
        _arg("state", nargs="?", choices=("on", "off"), help="switch it"),
    )),
    Command("adc", "boards.chips", "read the ADC, in volts", ("adc",)),
    Command("faults", "boards.chips", "list the active faults; exits 1 while there is one",
            ("faults", "faults --history"), (_flag("--history", help="list what appeared and cleared"),)),
    Command("recover", "boards.chips", "reset the chip, and restore its profile and level", ("recover",)),
    Command("reload", "boards.chips", "make the daemon read its profile again", ("reload",)),
    Command("suspend", "boards.chips", "put every chip in standby, from a sleep hook", ("suspend",)),
    Command("resume", "boards.chips", "set the chips up again after a suspend", ("resume",)),
    Command("check", "boards.check", "validate a profile, review the design and print the planned registers",
            ("check /etc/blightd/board.yaml",), (_arg("profile", metavar="PROFILE", help="the file"),)),
    Command("probe", "boards.probe",
            "list the I²C adapters, kernel lights, sensors, supplies and inputs, or the chips that answer on a bus",
            ("probe", "probe 3", "--json probe --lights"),
            (_arg("adapter", metavar="BUS", nargs="?", help="a bus number or device path"),
             _arg("--address", help="read only at this address"),
             _flag("--lights", help="list only the kernel's backlights and LEDs"),
             _flag("--sensors", help="list only the kernel's light and temperature sensors"),
             _flag("--inputs", help="list only the input devices and the lid"),
             _flag("--supplies", help="list only the batteries and chargers"), _SIMULATE)),
    Command("init", "boards.init", "write a commented profile", (
        "init arc3c0845 -o board.yaml", "init --from-chip 3 -o board.yaml", "init --from-dt /proc/device-tree",
        "init --from-kernel -o laptop.yaml"), (
        _arg("model", metavar="MODEL", nargs="?", help="start from this model's name"),
        _arg("--from-chip", metavar="BUS", help="decode what firmware left in the chip on this bus"),
        _arg("--from-dt", metavar="PATH", help="convert the backlight's node in this folder, .dts or .dtb"),
        _flag("--from-kernel", help="take this machine's own screen and keyboard backlights"),
        _arg("--address", help="the chip's address; with --from-chip, no other is read"),
        _arg("--i2c", metavar="BUS", help="the bus, as a number, a path or the match that probe prints"),
        _arg("--strings", metavar="LIST", help="the wired strings, such as 1,2,3"),
        _arg("--max-current", metavar="CURRENT", help="in each string, such as 20mA"),
        _arg("-o", "--output", metavar="FILE", help="write here, and not to standard output"),
        _arg("--overlay", metavar="FILE", help="with --from-dt, write the overlay here, and not to standard error"),
        _flag("--full", help="also list every other key of the chip, as a comment"),
        _flag("--force", help="overwrite those files"),
        _SIMULATE,
    )),
    Command("dump", "factory.bringup", "show every register, decoded", ("dump", "dump --profile board.yaml --check"),
            (_flag("--check", help="exit 1 if one differs from the profile"), *_DIRECT)),
    Command("selftest", "factory.bringup", "light each string alone, and say which is open or shorted",
            ("selftest", "--json selftest --profile board.yaml"), _DIRECT),
    Command("nvm", "factory.bringup", "store the profile as the chip's power-on defaults", (
        "nvm show", "nvm write --yes", "nvm verify --profile board.yaml"), (
        _arg("action", choices=("show", "write", "verify"),
             help="show what would be stored, store it, or compare it with what is stored"),
        _arg("--level", metavar="PERCENT", help="the brightness to store (default: the profile's initial)"),
        _flag("-y", "--yes", help="do not ask first"),
        *_DIRECT,
    )),
    Command("export", "boards.export.command", "print the I²C writes that light the board before blightd runs", (
        "export --format u-boot --i2c 2 board.yaml", "export --format i2cset board.yaml > light.sh",
        "-d panel export --format c board.yaml > backlight.h"), (
        _arg("profile", metavar="PROFILE", help="the file"),
        _arg("--format", choices=("u-boot", "i2cset", "c"), default="u-boot",
             help="U-Boot commands (the default), a script for an initramfs, or a table for firmware"),
        _arg("--i2c", metavar="BUS", help="the bus's number where the writes will run (default: the profile's)"),
    )),
    Command("record", "automatic.record", "print a light sensor's readings as a trace, until Ctrl-C",
            ("record > walk.csv", "record room --duration 600s > walk.csv"),
            (_arg("sensor", metavar="SENSOR", nargs="?", help="its name (default: the one that the light uses)"),
             _arg("--duration", metavar="TIME", help="stop after this, such as 600s"))),
    Command("replay", "automatic.replay", "draw what automatic brightness makes of a recorded trace", (
        "replay board.yaml walk.csv", "replay board.yaml walk.csv --svg walk.svg"), (
        _arg("profile", metavar="PROFILE", help="the file"),
        _arg("trace", metavar="TRACE", help="a CSV file of seconds,lux, or - for standard input"),
        _arg("--svg", metavar="FILE", help="draw here, and not in the terminal"),
        _arg("--entity", metavar="NAME", help="the sensor to take from a Home Assistant export that has several"),
    )),
    Command("schema", "boards.check", "print the profile's JSON Schema, for editors",
            ("schema > blightd.schema.json",)),
    Command("demo", "simulation.demo", "take a tour on simulated chips; needs no hardware or root", ("demo",)),
    Command("sim", "simulation.sim",
            "use the simulated sensors, inputs, lid, supply and clock; inject and inspect faults", (
        "sim inject led_open --string 3", "sim clear led_open", "sim power-loss", "sim show",
        "sim set room 5000lx", "sim inject hang --sensor room", "sim touch", "sim press gpio-keys",
        "sim lid closed", "sim supply battery 12%", "sim supply mains", "sim clock 22:30", "sim clock Sat 08:00"), (
        _arg("action", choices=("inject", "clear", "power-loss", "show", "set",
                                "touch", "press", "release", "unplug", "plug", "lid", "supply", "clock"),
             help="show lists what can be injected; touch, press, release, unplug and plug are for an input"),
        _arg("fault", metavar="FAULT", nargs="?", type=printable,
             help="a fault, a bus condition, or another model; for other actions, a sensor, input, state or time"),
        _arg("value", metavar="VALUE", nargs="?", help="for set, lux or °C; for supply, the charge"),
        _arg("--sensor", metavar="SENSOR", help="inject or clear unplugged, garbage or hang on this sensor"),
        _arg("--string", metavar="N", type=int, default=0, help="for led_open and led_short"),
    )),
)
# fmt: on
