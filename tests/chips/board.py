"""One driver on one model, with no core above it and a clock that only the test and the driver's pauses move."""

from blightd.chips.catalog import open_device
from blightd.chips.setup import Output, Want
from blightd.profile.load import parse_profile
from blightd.sim.host import SimulatedHost
from blightd.sim.part import Wiring
from tests.rig import profile_text


def setup_of(entry):
    """From a profile's entry, unless it is one already."""
    return parse_profile(profile_text(panel=entry)).chips["panel"].setup if isinstance(entry, dict) else entry


def want_of(setup, share=1.0, **output):
    """Every light at a share of its top level."""
    setup = setup_of(setup)
    scales = setup.chip.scales(setup)
    return Want(setup, {name: Output(round(scale.maximum * share), **output) for name, scale in scales.items()})


def go_on():
    """The `proceed` of an order whose caller still waits."""


class Board:
    """Every sink is wired unless `wired` says otherwise, so that a current in the wrong one shows."""

    def __init__(self, entry, wired=None, ohms=None):
        self.now = 0.0
        self.setup = setup = setup_of(entry)
        self.host = SimulatedHost(lambda: self.now, self.advance)
        sinks = frozenset(wired or range(1, setup.chip.sinks + 1))
        self.host.wire({"panel": Wiring(setup.chip.model, setup.link, sinks, setup.enable, ohms)})
        self.part = self.host.parts["panel"]
        self.model = self.part.model
        self.driver = None

    def advance(self, seconds):
        self.now += seconds

    def start(self, want):
        """As a new daemon does."""
        self.driver = open_device(want.setup, self.host)
        self.driver.connect(want)
        self.driver.apply(want)
        return self

    def currents(self):
        return list(self.model.currents_ma().values())

    def watch(self, action, look=None):
        """What is to be seen before the action, and after each of its transfers."""
        seen, look = [], look or self.currents
        self.host.before_transfer = lambda transfer: seen.append(look())
        seen.append(look())
        action()
        self.host.before_transfer = None
        return [*seen[:1], *seen[2:], look()]

    def at_transfer(self, index, happening):
        """Let something happen before the transfer of this number from now. The list gains every transfer."""
        made = []

        def hook(transfer):
            made.append(transfer)
            if len(made) == index + 1:
                happening()

        self.host.before_transfer = hook
        return made
