"""What a program can see of blightd, as flat tables of facts.

frozen/ holds release 1's tables, and is never edited to make a test pass, except to correct a wrong result. It was
written by `python -m tests.release1.faces`, with this folder copied into a checkout of that release.
"""

import json
import re
import stat
import sys
from collections import defaultdict
from pathlib import Path
from xml.etree import ElementTree

from tests.process.peer import BUS, NAME, ROOT, CallError
from tests.process.stage import BIN, REPOSITORY, Stage, until

HERE = Path(__file__).parent
FROZEN = HERE / "frozen"
BOARD = HERE / "board.yaml"

COMMANDS = (
    "list status watch get max set on off effect ldo adc faults recover reload check probe init dump selftest nvm "
    "schema demo sim"
)
OFFLINE_CALLS = (
    "check board.yaml",
    "check misspelt.yaml",
    "check overvolted.yaml",
    "probe --simulate board.yaml",
    "probe 3 --simulate board.yaml",
    "init sc653",
    "init --from-chip 3 --simulate board.yaml -o made.yaml",
    "dump --profile board.yaml --simulate",
    "demo",
)
# In this order, so that each list has something in it.
DAEMON_CALLS = (
    "get",
    "get --percent",
    "max",
    "set 50%",
    "off",
    "on",
    "-d status status",
    "-d status effect none",
    "-d keys effect blink",
    "-d keys effect",
    "ldo",
    "-d lmu ldo 1 off",
    "adc",
    "dump",
    "nvm show",
    "nvm write --yes",
    "selftest",
    "-d lmu sim show",
    "-d side sim inject led_open --string 2",
    "-d side sim clear led_open",
    "-d side sim power-loss",
    "faults",
    "faults --history",
    "list",
    "status",
    "recover",
    "reload",
)
SLOW_BLINK = ("blink", 100.0, 0.0, 512, 512, 0)
JOURNAL_ON_STDERR = f"""#!{sys.executable}
import json, runpy, sys
from systemd import journal
journal.sendv = lambda *fields: print(json.dumps(dict(each.split("=", 1) for each in fields)), file=sys.stderr)
runpy.run_path("{BIN / "blightd"}", run_name="__main__")
"""


def break_a_string(daemon):
    daemon.inject("led_open", string=3)
    until(lambda: "led_open" in daemon.chip()["Faults"])


def shape(documents):
    """The types that are found at each path."""
    types = defaultdict(set)

    def visit(path, value):
        types[path].add(type(value).__name__)
        if isinstance(value, dict):
            for key, inner in value.items():
                visit(f"{path}.{key}", inner)
        elif isinstance(value, list):
            for inner in value:
                visit(f"{path}[]", inner)

    for document in documents:
        visit("$", document)
    return {path: " ".join(sorted(names)) for path, names in types.items()}


def json_shapes(stage):
    def call(words):
        done = stage.run(BIN / "blightctl", "--json", *words.split())
        return {"exit status": done.returncode, **shape(map(json.loads, done.stdout.splitlines()))}

    text = BOARD.read_text()
    (stage.folder / "board.yaml").write_text(text)
    (stage.folder / "misspelt.yaml").write_text(text.replace("strings", "strngs", 1))
    leds = "leds: {in_series: 20, forward_voltage: 3 V, max_current: 25 mA}"
    (stage.folder / "overvolted.yaml").write_text(text.replace("faults: {poll: 50 ms}", leds))
    shapes = {words: call(words) for words in OFFLINE_CALLS}
    daemon = stage.start(text=text, tree=True)
    for words in DAEMON_CALLS:
        if words == "faults":
            break_a_string(daemon)
        elif words == "recover":
            daemon.clear("led_open")
        shapes[words] = call(words)
    watch = stage.follow(BIN / "blightctl", "--json", "watch")
    watch.wait_for("\n")
    shapes["watch"] = shape([json.loads(watch.text.splitlines()[0])])
    return shapes


def options(stage):
    """From --help: each flag, with whether it takes a value, and each word of a choice."""

    def offered(*command):
        text = stage.output(*command, "--help", env=stage.env | {"COLUMNS": "1000"})
        heads = re.findall(r"(?m)^  ([-{].*?)(?:  |$)", text)
        facts = {word: "choice" for each in re.findall(r"\{(.*?)\}", " ".join(heads)) for word in each.split(",")}
        for head in heads:
            takes_value = not head.split()[-1].startswith("-")
            facts |= dict.fromkeys(re.findall(r"(?:^|, )(-[-\w]+)", head), "value" if takes_value else "flag")
        return facts

    commands = {f"blightctl {name}": offered(BIN / "blightctl", name) for name in COMMANDS.split()}
    return {name: offered(BIN / name) for name in ("blightd", "blightctl")} | commands


def profiles(stage):
    def planned(path):
        result = stage.ctl_json("check", path)
        return {
            chip["name"]: {f"{each['address']:#04x}": f"{each['value']:#04x}" for each in chip["registers"]}
            for chip in result["chips"]
        }

    return {path.name: planned(path) for path in sorted((HERE / "profiles").iterdir())}


def profile_keys(stage):
    """For each model, the keys that the schema allows."""

    def keys(path, schema):
        inner = {**schema.get("properties", {}), "*": schema.get("additionalProperties")}
        for key, each in inner.items():
            if isinstance(each, dict):
                yield f"{path}{key}"
                yield from keys(f"{path}{key}.", each)
        for each in (*schema.get("anyOf", ()), *schema.get("oneOf", ())):
            yield from keys(path, each)

    cases = json.loads(stage.ctl("schema"))["properties"]["chips"]["additionalProperties"]["allOf"]
    return {
        model: dict.fromkeys(keys("", case["then"]), "key")
        for case in cases
        for model in case["if"]["properties"]["model"]["enum"]
    }


def members(xml):
    """Of introspection data."""
    return {
        interface.get("name"): {
            f"{member.tag} {member.get('name')}": " ".join(
                [member.get(key) for key in ("type", "access") if member.get(key)]
                + [f"{arg.get('direction', 'out')}:{arg.get('name')}:{arg.get('type')}" for arg in member.iter("arg")]
            )
            for member in interface
        }
        for interface in ElementTree.fromstring(xml).iter("interface")
    }


def introspect(daemon, path):
    return daemon.peer.call(path, f"{BUS}.Introspectable.Introspect")


def dbus(stage):
    def error(proxy, *call):
        try:
            proxy.call(*call)
        except CallError as error:
            return error.name

    daemon = stage.start(text=BOARD.read_text())
    objects = daemon.peer.objects()
    facts = {path: dict.fromkeys(members(introspect(daemon, path)), "interface") for path in (ROOT, *objects)}
    for path, interfaces in objects.items():
        facts[path] |= dict.fromkeys(interfaces.get(f"{NAME}.Simulator", {}).get("Injectable", ()), "injectable")
    daemon.write_profile("version: 0")
    daemon.inject("silent")
    daemon.wait_for_state("absent")
    facts["errors"] = {
        "a level above the top": error(daemon.light("lcd"), "SetBrightness", "ui", 9999, 0),
        "a silent chip": error(daemon.light(), "SetBrightness", "ui", 9, 0),
        "defaults on an SC653": error(daemon.chip("front").on("Bringup"), "PlanNvm", "d", -1.0),
        "a clash of effects": error(daemon.light("keys").on("Effects"), "StartEffect", "sdduuu", *SLOW_BLINK),
        "a bad profile": error(daemon.manager, "Reload"),
    }
    policy = ElementTree.parse(REPOSITORY / "dbus/org.blightd.backlight1.policy")
    return facts | {"polkit": {action.get("id"): "action" for action in policy.iter("action")}}


def tree(stage):
    daemon = stage.start(text=BOARD.read_text(), tree=True)
    daemon.write("brightness", 1000)
    daemon.write("percent", 50, "lcd")
    daemon.write("brightness", 3, "keys")
    daemon.write("bl_power", 4, "front")
    daemon.write("fade_ms", 250, "front")
    readable = (file for file in sorted(daemon.tree.glob("*/*")) if file.stat().st_mode & stat.S_IRUSR)
    return {
        str(file.relative_to(daemon.tree)): f"{stat.filemode(file.stat().st_mode)} {file.read_text()}"
        for file in readable
        if file.parent.name != "status"  # it breathes
    }


def journal(stage):
    program = stage.folder / "blightd"
    program.write_text(JOURNAL_ON_STDERR)
    program.chmod(0o755)
    daemon = stage.start("--log=journal", text=BOARD.read_text(), program=program)
    break_a_string(daemon)
    daemon.clear("led_open")
    daemon.chip().call("Recover")
    until(lambda: daemon.log.count('"BLIGHTD_FAULT": "led_open"') == 2)
    entries = [json.loads(line) for line in daemon.log.splitlines() if '"BLIGHTD_FAULT": "led_open"' in line]
    appeared, cleared = (
        entry | {"MESSAGE": "any wording", "BLIGHTD_STATUS": re.sub("[0-9a-f]", "x", entry["BLIGHTD_STATUS"])}
        for entry in entries
    )
    stage.output(sys.executable, "-m", "scripts.generate_system", stage.folder, cwd=REPOSITORY)
    ids = re.findall(r"(?m)^-- (\w+)", (stage.folder / "blightd.catalog").read_text())
    return {"appeared": appeared, "cleared": cleared, "catalog": dict.fromkeys(ids, "id")}


FACES = (json_shapes, options, profiles, profile_keys, dbus, tree, journal)


def write_state(stage):
    """A state file, and what the simulated chips held when it was written."""
    daemon = stage.start(text=BOARD.read_text())
    for words in (
        "set 1234",
        "-d side set 12.5%",
        "-d lcd set 20",
        "-d front set 80%",
        "-d front off",
        "-d status effect none",
        "-d keys effect blink --high 80% --high-time 256ms --low-time 512ms",
        "-d lmu ldo 1 off",
    ):
        stage.ctl(*words.split())
    break_a_string(daemon)
    daemon.inject("vx_uv", "side")
    until(lambda: daemon.chip("side")["Faults"] == ["vx_uv"])
    daemon.clear("vx_uv", "side")
    chips = {chip: {"currents_ma": daemon.model(chip)["currents_ma"]} for chip in ("panel", "side", "front")}
    chips["lmu"] = {key: daemon.model("lmu")[key] for key in ("registers", "ldo_volts")}  # its currents blink
    daemon.stop()
    (FROZEN / "state.json").write_bytes((daemon.state_dir / "state.json").read_bytes())
    return chips


if __name__ == "__main__":
    for face in FACES:
        with Stage() as stage:
            (FROZEN / f"{face.__name__}.json").write_text(json.dumps(face(stage), indent=1) + "\n")
    with Stage() as stage:
        (FROZEN / "state_chips.json").write_text(json.dumps(write_state(stage), indent=1) + "\n")
    (FROZEN / "introspection.xml").write_bytes((REPOSITORY / f"dbus/{NAME}.xml").read_bytes())
