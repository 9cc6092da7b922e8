"""The interface through which a factory's light meter calibrates a light."""

from typing import NamedTuple

from blightd.core.board import Board
from blightd.core.control import Control
from blightd.frontends.dbus import names
from blightd.frontends.dbus.access import Right
from blightd.frontends.dbus.members import Interface, Method


class Calibrated(NamedTuple):
    board: Board
    light: Control


# fmt: off
CALIBRATION = Interface(
    names.CALIBRATION,
    "On each light whose profile gives `luminance`.",
    methods=(
        Method("Calibrate", "d nits", "u level", Right.MANAGE,
               lambda it, nits: it.board.calibrations.record(it.light, nits),
               "Records a meter's reading of what is shown now. Returns once it is on the disk and in effect"),
        Method("ForgetCalibration", "", "", Right.MANAGE, lambda it: it.board.calibrations.forget(it.light),
               "Deletes the light's readings"),
        Method("GetCalibration", "", "s file, d luminance, d reachable, a(ud) readings, s problem", Right.READ,
               lambda it: it.board.calibrations.report(it.light),
               "Returns the file, the nits at 100%, the most nits that this unit gives, the nits at each measured "
               "level, and why the file is not used, if it is not"),
    ),
)
# fmt: on
