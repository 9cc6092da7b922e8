"""What a program can see of blightd, as flat tables of facts.

A face is one tour of the product. A release adds faces for what it added, and freezes the older faces again.
"""

import json
import re
import shutil
import stat
import sys
from collections import defaultdict
from pathlib import Path
from xml.etree import ElementTree

from tests.process.peer import BUS, NAME, ROOT, CallError, Proxy
from tests.process.stage import BIN, REPOSITORY, until

HERE = Path(__file__).parent
BOARD = HERE / "release1/board.yaml"
SENSOR_BOARD = HERE / "release2/board.yaml"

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
SENSOR_OFFLINE_CALLS = (
    "check board.yaml",
    "probe --lights --simulate board.yaml",
    "probe --sensors --simulate board.yaml",
    "init --from-kernel --simulate board.yaml",
    "export board.yaml",
    "replay board.yaml walk.csv",
)
SENSOR_DAEMON_CALLS = (
    "get --percent --round",
    "toggle",
    "on --fade 0",
    "-d side -d k* set 50%",
    "dim 10%",
    "status",
    "undim",
    "hold 30% -- true",
    "-d lid status",
    "-d lid sim show",
    "auto",
    "auto forget",
    "auto off",
    "sim set case 30",
    "sim clear --sensor room",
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


def teach(daemon, percent, *lights):
    for light in lights:
        until(lambda light=light: daemon.light(light)["Percent"] > 0 and sensor(daemon, "room")["State"] == "ready")
        daemon.light(light).call("SetPercent", "di", percent, 0)
    for light in lights:
        automatic = daemon.light(light).on("Automatic")
        until(lambda automatic=automatic: percent in dict(automatic["Learned"]).values())


def sensor(daemon, name):
    return Proxy(daemon.peer, f"{ROOT}/sensor/{name}", "Sensor")


def call_shape(stage, words):
    done = stage.run(BIN / "blightctl", "--json", *words.split())
    return {"exit status": done.returncode, **shape(map(json.loads, done.stdout.splitlines()))}


def first_line_shape(stage, words):
    follower = stage.follow(BIN / "blightctl", "--json", *words.split())
    follower.wait_for("\n")
    return shape([json.loads(follower.text.splitlines()[0])])


def json_shapes(stage):
    text = BOARD.read_text()
    (stage.folder / "board.yaml").write_text(text)
    (stage.folder / "misspelt.yaml").write_text(text.replace("strings", "strngs", 1))
    leds = "leds: {in_series: 20, forward_voltage: 3 V, max_current: 25 mA}"
    (stage.folder / "overvolted.yaml").write_text(text.replace("faults: {poll: 50 ms}", leds))
    shapes = {words: call_shape(stage, words) for words in OFFLINE_CALLS}
    daemon = stage.start(text=text, tree=True)
    for words in DAEMON_CALLS:
        if words == "faults":
            break_a_string(daemon)
        elif words == "recover":
            daemon.clear("led_open")
        shapes[words] = call_shape(stage, words)
    return shapes | {"watch": first_line_shape(stage, "watch")}


def sensor_json_shapes(stage):
    shutil.copy(SENSOR_BOARD, stage.folder)
    (stage.folder / "walk.csv").write_text("seconds,lux\n0,10\n5,1000\n20,1000\n")
    shapes = {words: call_shape(stage, words) for words in SENSOR_OFFLINE_CALLS}
    teach(stage.start(text=SENSOR_BOARD.read_text()), 90.0, "panel")
    shapes |= {words: first_line_shape(stage, words) for words in ("list", "watch", "get --follow", "record")}
    return shapes | {words: call_shape(stage, words) for words in SENSOR_DAEMON_CALLS}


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

    names = re.findall(r"(?m)^    (\w+)  ", stage.ctl("--help"))
    commands = {f"blightctl {name}": offered(BIN / "blightctl", name) for name in names}
    return {name: offered(BIN / name) for name in ("blightd", "blightctl")} | commands


def profiles(stage, release):
    """The registers that are planned for each example. One that an older release has word for word is left out."""

    def planned(path):
        result = stage.ctl_json("check", path)
        return {
            chip["name"]: {f"{each['address']:#04x}": f"{each['value']:#04x}" for each in chip["registers"]}
            for chip in result["chips"]
        }

    return {path.name: planned(path) for path in sorted((release / "profiles").iterdir())}


def profile_keys(stage):
    """For each model, the keys that the schema allows; and those outside the chips."""

    def keys(path, schema):
        inner = {**schema.get("properties", {}), "*": schema.get("additionalProperties")}
        for key, each in inner.items():
            if isinstance(each, dict):
                yield f"{path}{key}"
                yield from keys(f"{path}{key}.", each)
        for each in (*schema.get("anyOf", ()), *schema.get("oneOf", ())):
            yield from keys(path, each)

    schema = json.loads(stage.ctl("schema"))
    cases = schema["properties"].pop("chips")["additionalProperties"]["allOf"]
    return {"the board": dict.fromkeys(keys("", schema), "key")} | {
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


def error(proxy, *call):
    try:
        proxy.call(*call)
    except CallError as refusal:
        return refusal.name


def interfaces_by_path(daemon):
    objects = daemon.peer.objects()
    facts = {path: dict.fromkeys(members(introspect(daemon, path)), "interface") for path in (ROOT, *objects)}
    for path, interfaces in objects.items():
        facts[path] |= dict.fromkeys(interfaces.get(f"{NAME}.Simulator", {}).get("Injectable", ()), "injectable")
    return facts


def dbus(stage):
    daemon = stage.start(text=BOARD.read_text())
    facts = interfaces_by_path(daemon)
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


def sensor_dbus(stage):
    daemon = stage.start(text=SENSOR_BOARD.read_text())
    facts, panel = interfaces_by_path(daemon), daemon.light()
    facts["errors"] = {
        "a dim above 100%": error(panel, "Dim", "di", 101.0, 0),
        "a hold below 0%": error(panel, "Hold", "sdi", "film", -1.0, 0),
        "auto without a sensor": error(daemon.light("keys").on("Automatic"), "Forget"),
    }
    sensor(daemon, "case").on("SensorSimulator").call("SetValue", "d", 90.0)
    panel.call("Dim", "di", 10.0, 0)
    panel.call("Hold", "sdi", "film", 30.0, 0)
    until(lambda: dict(panel["Limits"]).get("thermal") == 40)
    facts["limits"] = dict(panel["Limits"])
    facts["sensors"] = {
        name: {key: sensor(daemon, name)[key] for key in ("Name", "Kind", "State")} for name in ("room", "case")
    }
    return facts | {"automatic": panel.on("Automatic").all()}


def tree_files(daemon):
    readable = (file for file in sorted(daemon.tree.glob("*/*")) if file.stat().st_mode & stat.S_IRUSR)
    return {
        str(file.relative_to(daemon.tree)): f"{stat.filemode(file.stat().st_mode)} {file.read_text()}"
        for file in readable
        if file.parent.name != "status"  # it breathes
    }


def tree(stage):
    daemon = stage.start(text=BOARD.read_text(), tree=True)
    daemon.write("brightness", 1000)
    daemon.write("percent", 50, "lcd")
    daemon.write("brightness", 3, "keys")
    daemon.write("bl_power", 4, "front")
    daemon.write("fade_ms", 250, "front")
    return tree_files(daemon)


def sensor_tree(stage):
    daemon = stage.start(text=SENSOR_BOARD.read_text(), tree=True)
    for light in ("panel", "side", "lid", "keys"):
        daemon.light(light).set("Auto", "b", False)
        daemon.write("percent", 50, light)
    daemon.write("step", "+10%", "side")
    daemon.light().call("Dim", "di", 10.0, 0)
    modes = {"panel/step": stat.filemode((daemon.tree / "panel/step").stat().st_mode)}
    return tree_files(daemon) | modes


def start_with_journal(stage, board):
    program = stage.folder / "blightd"
    program.write_text(JOURNAL_ON_STDERR)
    program.chmod(0o755)
    return stage.start("--log=journal", text=board.read_text(), program=program)


def journal(stage):
    daemon = start_with_journal(stage, BOARD)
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


def sensor_journal(stage):
    def entries():
        whole_lines = daemon.log.split("\n")[:-1]
        return [json.loads(line) | {"MESSAGE": "any wording"} for line in whole_lines if '"MESSAGE_ID"' in line]

    daemon = start_with_journal(stage, SENSOR_BOARD)
    room, case = (sensor(daemon, name).on("SensorSimulator") for name in ("room", "case"))
    teach(daemon, 100.0, "panel")
    daemon.inject("nack")
    until(lambda: len(entries()) == 1)
    for count, (celsius, *call) in ((3, (90.0, "Inject", "s", "unplugged")), (5, (20.0, "Clear", "s", "unplugged"))):
        case.call("SetValue", "d", celsius)
        room.call(*call)
        until(lambda count=count: len(entries()) >= count)
    # The filter decides at which temperature the limit starts and ends.
    return {
        entry["MESSAGE_ID"]: entry | ({"BLIGHTD_CELSIUS": "any number"} if "BLIGHTD_CELSIUS" in entry else {})
        for entry in entries()
    }


FACES = {"release1": (json_shapes, options, profile_keys, dbus, tree, journal)}
FACES["release2"] = (*FACES["release1"], sensor_json_shapes, sensor_dbus, sensor_tree, sensor_journal)
