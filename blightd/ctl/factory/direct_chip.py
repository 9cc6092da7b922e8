"""A profile's chip, worked on with no daemon. While it is open, this process has the chip's lock."""

import signal
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import cached_property
from typing import cast

from blightd import __version__
from blightd.chips.catalog import open_device
from blightd.chips.decode import decode
from blightd.chips.device import (
    Device,
    HasRegisters,
    IsShared,
    LatchesFaults,
    RefusedError,
    SelfTest,
    StoresDefaults,
    TestsItself,
)
from blightd.chips.faults import FAULTS, Recovery
from blightd.chips.setup import Want
from blightd.chips.survey import read_set_up_chip
from blightd.core import features
from blightd.core.errors import InvalidRequestError, UnsupportedError
from blightd.core.features import Rows
from blightd.core.policy.initial import first_want
from blightd.core.policy.light import Light
from blightd.ctl.common.offline import load, machine, selected_chips
from blightd.ctl.common.output import CommandError
from blightd.ctl.common.selection import only
from blightd.ctl.common.signals import end_cleanly_on_signals
from blightd.profile.board import Profile
from blightd.transport.host import Host, LockedError
from blightd.transport.links import I2cLink

ENDING = {signal.SIGINT, signal.SIGTERM, signal.SIGHUP}


@contextmanager
def direct_chip(args: Namespace) -> Iterator["DirectChip"]:
    profile = load(args.profile, real=not args.simulate)
    names = list(selected_chips(profile, args.devices))
    name = only(names, "chip") if args.devices else names[0]
    if not profile.chips[name].setup.chip.registers:
        raise CommandError(f"{name} is a kernel light, which has no registers")
    end_cleanly_on_signals()
    with machine(args.profile if args.simulate else None) as host, ExitStack() as stack:
        try:
            yield DirectChip(profile, name, host, stack, args.simulate)
        except LockedError as error:
            raise CommandError(f"{error}: stop it, or leave out --profile to go through it") from None
        except (RefusedError, InvalidRequestError, UnsupportedError) as error:
            raise CommandError(str(error)) from None


class DirectChip:
    """Whatever writes leaves the chip as the daemon's first start would: within the profile's limits."""

    def __init__(self, profile: Profile, name: str, host: Host, stack: ExitStack, simulated: bool) -> None:
        self._chip, self._host, self._stack = profile.chips[name], host, stack
        self.name, self.model, self.simulated = name, self._chip.model, simulated
        self.version, self.profile_sha256 = __version__, profile.sha256()
        self.is_write_only = not isinstance(self._chip.setup.link, I2cLink)
        self.unread = [register.name for register in self._chip.setup.chip.registers if not register.safe_to_read]

    def dump(self) -> Rows:
        if self.is_write_only:
            raise CommandError(f"{self.name} cannot be read: without --profile, dump shows what the daemon last wrote")
        with _signals_held():
            return decode(first_want(self._chip), read_set_up_chip(self._host, self._chip.setup))

    def selftest(self) -> SelfTest:
        with self._set_up() as (device, want):
            if isinstance(device, LatchesFaults):
                # An earlier run may have read a latched fault's bit, and every string would then pass.
                device.reset(want, _proceed)
            if latched := sorted(name for name in device.poll().faults if FAULTS[name].recovery is Recovery.RESET):
                raise RefusedError(f"{self.name} is latched off by {', '.join(latched)}: mend that fault first")
            return cast(TestsItself, device).selftest(want, _proceed)

    def plan_nvm(self, percent: float) -> tuple[int, float, Rows]:
        features.require_nvm(self.name, self._chip)
        device, _ = self._connection
        return self._defaults(percent).plan(cast(HasRegisters, device))

    def verify_nvm(self, percent: float) -> tuple[int, float, Rows]:
        features.require_nvm(self.name, self._chip)
        with self._set_up() as (device, _):
            return self._defaults(percent).verify(cast(StoresDefaults, device), _proceed)

    def write_nvm(self, percent: float) -> list[str]:
        with self._set_up() as (device, _):
            return cast(StoresDefaults, device).store(self._defaults(percent).want, _proceed)

    def _defaults(self, percent: float) -> features.Defaults:
        device, _ = self._connection
        ((name, scale),) = device.scales(self._chip.setup).items()
        return features.defaults_for(self._chip, Light.first(name, self._chip.lights[name], scale), percent)

    @cached_property
    def _connection(self) -> tuple[Device, Want]:
        setup = self._chip.setup
        device = self._stack.enter_context(closing(open_device(setup, self._host)))
        with _signals_held():
            device.connect(want := first_want(self._chip))
            outputs = dict(want.outputs)
            # What the chip keeps of its own, such as a trim, may move a level.
            for name, scale in device.scales(setup).items():
                light = Light.first(name, self._chip.lights[name], scale)
                outputs[name] = light.output(0)._replace(playing=outputs[name].playing)
            want = want._replace(outputs=device.found() if isinstance(device, IsShared) else outputs)
            if setup.enable:  # it has risen, and the chip's defaults know nothing of the LEDs' rating
                device.apply(want)
        return device, want

    @contextmanager
    def _set_up(self) -> Iterator[tuple[Device, Want]]:
        device, want = self._connection
        with _signals_held():
            device.apply(want)
            yield device, want


@contextmanager
def _signals_held() -> Iterator[None]:
    """An interruption takes effect only afterwards, so that it cuts no sequence of writes short."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {n for n in ENDING if signal.getsignal(n) != signal.SIG_IGN})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _proceed() -> None:
    if signal.sigpending() & ENDING:
        raise RefusedError("interrupted")
