"""The bridge's front end on simulated chips, with a fake module. tests/vm has the real one."""

import errno

import pytest

from tests.frontends.fake_bridge import BLANKED, UNBLANKED, FakeBridge
from tests.rig import Rig, kernel, profile_text, psemi, sc653, sc668

ARC3 = profile_text(panel=psemi(dimming={"dither": False}))
LMU = profile_text(panel=sc668())
READABLE = pytest.mark.parametrize(
    ("text", "name"),
    [(ARC3, "panel"), (profile_text(panel=psemi("arc2c0608")), "panel"), (LMU, "lcd")],
    ids=["arc3c0845", "arc2c0608", "sc668"],
)


@pytest.fixture
def module(tmp_path, monkeypatch):
    rigs = []

    def module(text=ARC3):
        rigs.append(Rig(text, tmp_path / "state"))
        return FakeBridge(rigs[-1], monkeypatch)

    yield module
    for rig in rigs:
        rig.close()
        assert rig.breaches() == []


@pytest.fixture
def lit(module):
    """A running daemon, whose panel is enabled."""
    fake = module()
    fake.panel = fake.add_panel()
    fake.blank(fake.panel, False)
    fake.launch()
    assert is_lit(fake)
    return fake


def is_lit(fake):
    """String 4 belongs to the display in every profile here."""
    return fake.rig.currents()[3] > 0


def watch(fake):
    """Whether the display was lit, before each transfer from now on."""
    seen = set()
    fake.rig.host.before_transfer = lambda transfer: seen.add(is_lit(fake))
    return seen


def switch(fake, panel, enabled):
    fake.blank(panel, not enabled)
    fake.rig.advance(0.02)


@READABLE
def test_a_light_that_is_found_dark_stays_dark_until_its_panel_is_enabled(module, text, name):
    fake = module(text)
    panel, seen = fake.add_panel(name), watch(fake)
    fake.launch()
    fake.rig.advance(10)
    assert (seen, panel.blanking, fake.status) == ({False}, BLANKED, "active")
    switch(fake, panel, True)
    assert is_lit(fake)


@READABLE
def test_a_light_that_the_boot_loader_lit_never_blinks(module, text, name):
    fake = module(text)
    fake.rig.start().stop()
    panel, seen = fake.add_panel(name), watch(fake)
    fake.launch()
    fake.rig.advance(10)
    assert (seen, panel.blanking) == ({True}, UNBLANKED)


def test_a_chip_that_cannot_be_read_counts_as_lit(module):
    fake = module(profile_text(panel=sc653()))
    fake.add_panel()
    fake.launch()
    assert is_lit(fake)


def test_a_users_off_is_not_taken_for_a_dark_boot_by_the_next_daemon(module):
    fake = module()
    fake.rig.start().stop()
    fake.add_panel()
    fake.launch()
    fake.rig.wait(fake.rig.light().set_power(False))
    fake.stop()
    fake.launch()
    fake.rig.wait(fake.rig.light().set_power(True))
    assert is_lit(fake)


@pytest.mark.parametrize("fader", ["software", "chip"])
@pytest.mark.parametrize("model", ["arc2c0608", "arc3c0845", "pe23108", "sc653", "sc668"])
def test_a_disable_is_answered_once_dark_even_in_a_fade_and_changes_no_request(module, model, fader):
    chip, keys = {"sc653": sc653(), "sc668": sc668()}.get(model) or psemi(model), {"light": {"fader": fader}}
    if model == "sc668":
        chip["banks"] = {"panel": {"strings": [3, 4, 5, 6, 7, 8], "max_current": "20 mA", **keys}}
    fake = module(profile_text(panel=chip if model == "sc668" else chip | keys))
    panel = fake.add_panel()
    fake.blank(panel, False)
    fake.launch()
    light = fake.rig.light()
    light.set_level(level := light.scale.maximum, 1000)
    noted = fake.rig.record_path.read_bytes()
    for _ in range(3):
        fake.rig.advance(0.05)
        assert is_lit(fake)
        switch(fake, panel, False)
        assert (light.request.level, light.power, fake.rig.record_path.read_bytes()) == (level, True, noted)
        switch(fake, panel, True)
    assert [any(currents) for currents in panel.on_answer] == [False] * 3


def test_an_earlier_disable_does_not_answer_for_a_later_one(lit):
    for transfers in range(4):
        lit.rig.hang(after=transfers)
        for enabled in (False, True, False):
            switch(lit, lit.panel, enabled)
        lit.rig.unhang()
        lit.rig.advance(0.1)
        assert not lit.panel.waits
        assert not any(lit.panel.on_answer[-1])
        switch(lit, lit.panel, True)


def test_a_panel_is_not_kept_waiting_for_a_chip_that_is_absent(lit):
    lit.rig.host.inject("panel", "nack")
    switch(lit, lit.panel, False)
    lit.rig.advance(0.1)
    assert not lit.panel.waits


def test_an_enable_does_not_undo_the_users_off(lit):
    lit.store(lit.panel, power=0)
    switch(lit, lit.panel, False)
    switch(lit, lit.panel, True)
    assert not is_lit(lit)


@pytest.mark.parametrize("kill", [False, True])
def test_no_stop_start_or_reload_lights_a_disabled_panel(lit, kill):
    switch(lit, lit.panel, False)
    seen = watch(lit)
    lit.stop(kill=kill)
    lit.launch()
    lit.rig.reload(profile_text(panel=psemi(dimming={"dither": True})))
    lit.rig.advance(5)
    assert (seen, lit.panel.maximum, lit.stored) == ({False}, 32767, {})


def test_what_was_written_with_no_daemon_is_taken_on_the_chips_scale(module):
    fake = module(LMU)
    panel = fake.add_panel("lcd")
    fake.store(panel, level=4095, power=0)
    fake.launch()
    light = fake.rig.light("lcd")
    assert (light.request.level, light.power, panel.maximum) == (light.scale.maximum, False, light.scale.maximum)


def test_a_dark_light_waits_for_udev_to_open_the_bridge(module):
    fake = module()
    panel, seen = fake.add_panel(), watch(fake)
    fake.open_error, fake.settling = errno.EACCES, True
    fake.launch()
    fake.rig.advance(5)
    assert fake.status.startswith("waiting for udev")
    fake.open_error = None
    fake.rig.advance(5)
    assert (seen, panel.blanking, fake.status) == ({False}, BLANKED, "active")


def test_a_panel_that_can_never_be_heard_leaves_the_screen_readable(module):
    fake = module()
    fake.add_panel()
    fake.open_error, fake.settling = errno.EACCES, True
    fake.launch()
    fake.settling = False
    fake.rig.advance(5)
    assert is_lit(fake)
    assert fake.status.startswith("no permission")


def test_a_label_that_fits_no_light_is_reported(module):
    fake = module()
    fake.add_panel("lcd")
    fake.launch()
    assert "no chip has a display named lcd" in fake.status
    assert is_lit(fake)


def test_a_panels_backlight_may_go_and_come(lit):
    switch(lit, lit.panel, False)
    lit.remove_panel()
    lit.rig.advance(0.1)
    assert is_lit(lit)
    assert list(lit.stored) == ["display-panel"]
    seen, panel = watch(lit), lit.add_panel()
    lit.rig.advance(5)
    assert (seen, panel.blanking, lit.stored) == ({True}, UNBLANKED, {})
    switch(lit, panel, False)
    assert not is_lit(lit)


def test_an_older_module_and_its_stored_descriptors_still_serve(module):
    fake = module()
    fake.knows_attach = False
    fake.launch()
    (device,) = fake.own("panel")
    fake.stop()
    fake.store(device, level=77)
    fake.launch()
    assert (fake.own("panel"), fake.rig.light().request.level, fake.status) == ([device], 77, "active")
    switch(fake, device, False)
    assert not is_lit(fake)
    fake.stop()
    assert is_lit(fake)


def test_a_sleep_is_answered_in_standby_and_the_chip_is_set_up_after_it(lit):
    (sleep,), before = lit.own(""), lit.rig.currents()
    switch(lit, sleep, False)
    assert [any(currents) for currents in sleep.on_answer] == [False]
    lit.rig.host.lose_power("panel")
    switch(lit, sleep, True)
    lit.rig.advance(0.1)
    assert lit.rig.currents() == before


def test_a_panel_that_was_disabled_in_sleep_stays_dark_after_it(lit):
    (sleep,) = lit.own("")
    switch(lit, sleep, False)
    seen = watch(lit)
    lit.panel.written = lit.panel.blanking = BLANKED
    sleep.written = UNBLANKED
    lit.wake(sleep)
    lit.rig.advance(5)
    assert seen == {False}


def test_a_board_with_only_kernel_lights_hears_of_sleep_too(module):
    fake = module(profile_text(panel=kernel()))
    fake.launch()
    (sleep,) = fake.own("")
    switch(fake, sleep, False)
    assert (fake.rig.chip().state, sleep.waits, fake.status) == ("suspended", False, "off")
