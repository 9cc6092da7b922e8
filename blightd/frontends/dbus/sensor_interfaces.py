"""The interfaces of sensors, and of the lights that use them."""

from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from blightd.core.control import Control
from blightd.core.errors import InvalidRequestError
from blightd.frontends.dbus import names
from blightd.frontends.dbus.access import Right
from blightd.frontends.dbus.members import Interface, Method, Property
from blightd.profile.board import Points

if TYPE_CHECKING:
    from blightd.core.ambient.sensor import Sensor


class SensorSimulator(Protocol):
    @property
    def sensor_models(self) -> Any: ...
    def set_adc_input(self, name: str, volts: float) -> None: ...


class SimulatedSensor(NamedTuple):
    host: SensorSimulator
    sensor: "Sensor"

    def set(self, value: float) -> None:
        from blightd.core.ambient.points import interpolate

        link, points = self.sensor.link, self.sensor.profile.points
        if link.source == "adc":
            self.host.set_adc_input(link.pattern, interpolate(sorted((y, x) for x, y in points), value / link.scale))
        else:
            self.host.sensor_models[self.sensor.name].set(value)

    def change(self, method: str, what: str) -> None:
        if self.sensor.link.source == "adc":
            raise InvalidRequestError(
                f"{self.sensor.name} fails with its chip: simulate that on {self.sensor.link.pattern}"
            )
        try:
            getattr(self.host.sensor_models[self.sensor.name], method)(what)
        except ValueError as error:
            raise InvalidRequestError(str(error)) from None


def _pairs(points: Points) -> list[list[float]]:
    return [[float(lux), float(percent)] for lux, percent in sorted(points)]


# fmt: off
AUTOMATIC = Interface(
    names.AUTOMATIC,
    "On each light whose profile has `auto`.",
    properties=(
        Property("Sensor", "o", lambda light: names.object_path("sensor", light.profile.auto.sensor), "Its sensor"),
        Property("Curve", "a(dd)", lambda light: _pairs(light.profile.auto.points), "The profile's (lux, percent)"),
        Property("Learned", "a(dd)", lambda light: _pairs(light.light.learned.lessons), "The learned (lux, percent)"),
        Property("MinimumPercent", "d", lambda light: float(light.profile.minimum), "The lowest percent that it sets"),
    ),
    methods=(Method("Forget", "", "", Right.LIGHT, Control.forget, "Deletes the learned points"),),
)

SENSOR = Interface(
    names.SENSOR,
    "On each sensor. `Get` and `GetAll` first read a light sensor that is `idle`; `GetManagedObjects` does not.",
    properties=(
        Property("Name", "s", lambda sensor: sensor.name, "Its name in the profile"),
        Property("Kind", "s", lambda sensor: sensor.link.kind, "`light`, in lux, or `temperature`, in °C"),
        Property("Link", "s", lambda sensor: str(sensor.link), "Where it is, as text for people"),
        Property("State", "s", lambda sensor: sensor.state, "`ready`, `absent`, or `idle` (not read, or asleep)"),
        Property("Detail", "s", lambda sensor: sensor.trouble or sensor.asleep,
                 "Why it is absent, and what to do; or why it sleeps"),
        Property("Value", "d", lambda sensor: float(sensor.last_level),
                 "The filtered reading that the lights use; noise sends no signal. It is current only when `ready`"),
    ),
    methods=(Method("Read", "", "d value", Right.READ, lambda sensor: sensor.read(), "Reads it now, unfiltered"),),
    refresh=lambda sensor: sensor.refresh(),
)

SENSOR_SIMULATOR = Interface(
    names.SENSOR_SIMULATOR,
    "On each sensor, only with `--simulate`.",
    methods=(
        Method("SetValue", "d value", "", Right.MANAGE, SimulatedSensor.set, "Sets what it reads, in lux or °C"),
        Method("Inject", "s what", "", Right.MANAGE, lambda sim, what: sim.change("inject", what),
               "Causes a condition: `unplugged`, `garbage` or `hang`"),
        Method("Clear", "s what", "", Right.MANAGE, lambda sim, what: sim.change("clear", what),
               "Ends a condition. An empty text ends them all, and undoes `SetValue`"),
    ),
)
# fmt: on
