"""Habits of the firmware's backlight drivers, from their source."""

import pytest

from tests.rig import kernel


@pytest.fixture
def rig(build):
    rig = build(panel=kernel())
    rig.kernel().type = "platform"
    rig.kernel().bind(15)
    rig.start().advance(10)
    return rig


@pytest.mark.parametrize("by", ["a program", "the console", "sleep", "off"])
def test_a_thinkpad_reads_0_while_it_is_blanked_and_that_is_no_hotkey(rig, by):
    """thinkpad_acpi has no switch, so it sets the firmware's level to 0. A console leaves bl_power alone."""
    model = rig.kernel()
    dark, lit = {
        "a program": (lambda: model.store("bl_power", 4), lambda: model.store("bl_power", 0)),
        "the console": (lambda: model.conditions.add("blanked"), lambda: model.conditions.remove("blanked")),
        "sleep": (rig.board.suspend, rig.board.resume),
        "off": (lambda: rig.light().set_power(False), lambda: rig.light().set_power(True)),
    }[by]
    for act in (dark, lit):
        act()
        rig.advance(10)
        assert rig.light().request.level == 7
    assert (model.emitted, rig.light().power) == (7, True)


def test_a_driver_that_ignores_bl_power_still_goes_to_its_lowest_and_back(rig):
    """acpi_video, apple_bl and dell-laptop."""
    rig.kernel().obeys_bl_power = False
    for on, level in ((False, 0), (True, 7)):
        rig.light().set_power(on)
        rig.advance(10)
        assert (rig.kernel().emitted, rig.light().request.level) == (level, 7)
