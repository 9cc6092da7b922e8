"""Models of the kernel's input devices on virtual time, a light that watches them, and another program."""

from evdev import ecodes as e

from blightd.sim.evdev import Reader
from blightd.sim.inputs import InputDevices
from blightd.transport.inputs.found import FoundInput
from blightd.transport.inputs.port import Axis
from blightd.transport.inputs.watch import Mode
from tests.transport.inputs.gestures import Screen
from tests.virtual import Clock, VirtualLoop

STICK = Axis(0, -32768, 32767, 16, 128)
TILT = {code: Axis(0, -512, 512) for code in (e.ABS_X, e.ABS_Y, e.ABS_Z)}
PLACE = Axis(0, 0, 1023, fuzz=8)
SLOTS = {e.ABS_MT_SLOT: Axis(0, 0, 4), e.ABS_MT_TRACKING_ID: Axis(0, 0, 65535)}
SLOTS |= dict.fromkeys((e.ABS_MT_POSITION_X, e.ABS_MT_POSITION_Y, e.ABS_X, e.ABS_Y), PLACE)
KINDS = {
    "screen": {"keys": [e.BTN_TOUCH], "axes": SLOTS},
    "bare screen": {"axes": SLOTS},
    "resistive screen": {"axes": dict.fromkeys((e.ABS_X, e.ABS_Y, e.ABS_PRESSURE), PLACE)},
    "keyboard": {"keys": range(1, 128)},
    "gpio-keys": {"keys": [e.KEY_POWER, e.KEY_SLEEP, e.KEY_VOLUMEUP], "switches": [e.SW_LID, e.SW_HEADPHONE_INSERT]},
    "power button": {"keys": [e.KEY_POWER]},
    "mouse": {"keys": [e.BTN_LEFT], "relative_axes": [e.REL_X, e.REL_Y]},
    "pad": {
        "keys": [e.BTN_SOUTH],
        "axes": {e.ABS_X: STICK, e.ABS_Y: STICK, e.ABS_RX: Axis(0, 0, 255), e.ABS_HAT0X: Axis(0, -1, 1)},
    },
    "knob": {"axes": {e.ABS_X: Axis(12, 0, 24, 0, 1)}},
    "accelerometer": {"axes": TILT},
    "motion sensors": {"keys": [e.BTN_TOUCH], "axes": TILT, "properties": [e.INPUT_PROP_ACCELEROMETER]},
    "jack": {"switches": [e.SW_HEADPHONE_INSERT]},
}


class Thing:
    def __init__(self, desk, model):
        self.desk, self.model, self.other = desk, model, Reader(model)
        self.screen = Screen()
        self._seen = []

    def emit(self, *events):
        """One packet, before blightd can act."""
        self.model.report([*events, (e.EV_SYN, e.SYN_REPORT, 0)])
        self._collect()

    def send(self, *events):
        self.emit(*events)
        self.desk.run()

    def key(self, code, *values):
        for value in values:
            self.send((e.EV_KEY, code, value))

    def touch(self, *frames):
        for fingers in frames:
            self.send(*(each for each in self.screen.frame(fingers) if each[0] != e.EV_KEY or self.model.found.keys))

    def seen(self):
        """What the other program got since it was last asked."""
        self._collect()
        seen, self._seen = self._seen, []
        return seen

    def _collect(self):
        self._seen += [event[:3] for event in self.other.read()]

    def presses(self):
        return [event[1:] for event in self.seen() if event[0] != e.EV_SYN]

    @property
    def ours(self):
        (reader,) = (each for each in self.model.readers if each.loop)
        return reader


class Light:
    """Lights up at any activity, as the core does."""

    def __init__(self, desk, patterns):
        self._desk, self.told, self._last = desk, [], float("-inf")
        self.watch = desk.hub.watch(patterns, self._look)

    def set(self, mode):
        self._last = self.watch.last_activity()
        self.watch.set_mode(mode)
        self._desk.run()

    def _look(self):
        if (last := self.watch.last_activity()) > self._last:
            self._last = last
            self.told.append(self._desk.clock.now)
            self.watch.set_mode(Mode.LIT)


class Desk:
    def __init__(self):
        self.clock = Clock()
        self.loop = VirtualLoop(self.clock)
        self.machine = InputDevices(self.clock.time)
        self.hub = self.machine.hub(self.loop)

    def plug(self, kind):
        described = {key: frozenset(value) for key, value in KINDS[kind].items()}
        model = self.machine.add(FoundInput("", kind, "", **described), KINDS[kind].get("axes"))
        thing = Thing(self, model)
        self.run()
        return thing

    def light(self, *patterns, mode=Mode.LIT):
        light = Light(self, patterns or ["*"])
        self.run()
        light.set(mode)
        return light

    def run(self, seconds=0.001):
        self.loop.run_until(self.clock.now + seconds)

    def count_wakeups(self):
        """Returns a set that gains each moment at which the loop has something to do."""
        moments, schedule, schedule_at = set(), self.loop.call_soon, self.loop.call_at

        def noted(callback):
            def run(*args):
                moments.add(self.clock.now)
                callback(*args)

            return run

        self.loop.call_soon = lambda callback, *args, **options: schedule(noted(callback), *args, **options)
        self.loop.call_at = lambda at, callback, *args, **options: schedule_at(at, noted(callback), *args, **options)
        return moments
