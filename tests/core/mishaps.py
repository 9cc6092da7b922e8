"""Things that happen at one chosen transfer, for the state machine."""

import math
from collections import defaultdict

STATUS_REGISTERS = {"arc2c0608": (0x02, 0x03), "arc3c0845": (0x0E, 0x0F), "pe23108": (0x0E, 0x0F)}


class Mishaps:
    def __init__(self, rig, watch):
        self._rig, self._watch = rig, watch
        self._armed = defaultdict(list)
        self._held_until = {}
        self.stuck_since = {}
        """By bus, while a transfer is being held."""
        self._last_hold = {}
        rig.host.before_transfer = self._before

    def bus(self, chip):
        return self._rig.part(chip).wiring.link.bus if chip in self._rig.host.parts else self._rig.kernel(chip).link

    def at(self, chip, after, action):
        """Call action(transfer) once this many more transfers have passed on the chip's bus."""
        self._armed[self.bus(chip)].append([after, action])

    def hold(self, chip, after, seconds):
        self.at(chip, after, lambda transfer: self._held_until.update({transfer.bus: self._rig.clock.now + seconds}))

    def misread(self, chip, after, corrupt):
        """A set status bit is never hidden: reading clears it, so no software could know of it."""

        def action(transfer):
            if transfer.kind != "read":
                return self.at(chip, 0, action)
            is_status = transfer.register in STATUS_REGISTERS.get(self._rig.part(chip).wiring.model, ())
            return self._rig.host.misread(chip, lambda byte: byte if is_status and byte else corrupt(byte))

        self.at(chip, after, action)

    def is_pending(self, chip):
        bus = self.bus(chip)
        return bool(self._armed[bus]) or self._held_until.get(bus, 0) > self._rig.clock.now

    def began_at(self, bus, when):
        """When a job that was writing at this time may have begun. A frame that is held arrives as old news."""
        since, until = self._last_hold.get(bus, (math.inf, -math.inf))
        return min(when, since - 0.1) if when <= until else when

    def end(self):
        self._armed.clear()
        self._held_until.clear()
        self._rig.loop.release_threads()

    def _before(self, transfer):
        rig, bus = self._rig, transfer.bus
        self._watch(transfer)
        armed, self._armed[bus] = self._armed[bus], []
        for after, action in armed:
            if after:
                self._armed[bus].append([after - 1, action])
            else:
                action(transfer)
        while (until := self._held_until.get(bus, 0)) > rig.clock.now:
            self.stuck_since.setdefault(bus, rig.clock.now)
            if until < math.inf:
                rig.loop.call_at(until, rig.loop.release_threads)
            rig.loop.hold_this_thread()
        if bus in self.stuck_since:
            self._last_hold[bus] = self.stuck_since.pop(bus), rig.clock.now
