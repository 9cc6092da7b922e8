"""The simulated machine's inputs, lid, power supply and clock."""

from collections.abc import Callable
from typing import Any

from blightd.core.errors import InvalidRequestError
from blightd.frontends.dbus import names
from blightd.frontends.dbus.access import Right
from blightd.frontends.dbus.members import Interface, Method

INPUT_ACTIONS = {"touch": "touch", "press": "hold", "release": "release", "unplug": "unplug", "plug": "plug"}
LAST_YEAR = 2999


def checked(action: Callable[..., Any]) -> Callable[..., Any]:
    """A model refuses a bad argument with a ValueError."""

    def call(*args: Any) -> Any:
        try:
            return action(*args)
        except ValueError as error:
            raise InvalidRequestError(str(error)) from None

    return call


def _use_input(host: Any, action: str, name: str) -> int:
    if action not in INPUT_ACTIONS:
        raise ValueError(f"an input cannot simulate {action!r}: use {', '.join(INPUT_ACTIONS)}")
    getattr(host.input_devices, INPUT_ACTIONS[action])(name or None)
    return int(host.input_devices.delivered(name or None))


def _set_supply(host: Any, on_battery: bool, charge: float) -> None:
    host.supply.set(on_battery=on_battery, charge=None if charge == -1 else charge)


def _set_clock(host: Any, text: str) -> str:
    from datetime import datetime, timedelta

    from blightd.profile.schedule import DAY_S, seconds_of

    if text[:4].isdecimal():
        try:
            local = datetime.fromisoformat(text)
        except ValueError:
            local = datetime.min
        if local.tzinfo or not 1970 <= local.year <= LAST_YEAR:
            raise ValueError(f"{text!r} is not a local date from 1970 to {LAST_YEAR}: write it like 2026-03-29 01:59")
        host.clock.set_local(local)
    elif text:
        now = host.clock.local()
        second = now.weekday() * DAY_S + now.hour * 3600 + now.minute * 60 + now.second
        ahead_s = min((each - second) % (7 * DAY_S) for each in seconds_of(text))
        host.clock.set_local(now + timedelta(seconds=ahead_s))
    return f"{host.clock.local():%a %F %T}"


# fmt: off
BOARD_SIMULATOR = Interface(
    names.BOARD_SIMULATOR,
    "On the root object, only with `--simulate`.",
    methods=(
        Method("UseInput", "s action, s input", "u delivered", Right.MANAGE, checked(_use_input),
               "The action is `touch`, `press`, `release`, `unplug` or `plug`. An empty name means the first input. "
               "It returns how many touches have reached other programs"),
        Method("SetLid", "b closed", "", Right.MANAGE, lambda host, closed: host.input_devices.set_lid(closed),
               "Closes or opens the lid"),
        Method("SetSupply", "b on_battery, d charge", "", Right.MANAGE, checked(_set_supply),
               "Unplugs or plugs the charger. The charge is in percent, and -1 keeps it"),
        Method("SetClock", "s time", "s time", Right.MANAGE, checked(_set_clock),
               "Sets a local date and time, or goes forward to a time of a schedule. An empty text only reads it"),
    ),
)
# fmt: on
