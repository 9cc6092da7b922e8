"""Faults, lost chips, hung buses and sleep."""

import logging

import pytest

from blightd.core.errors import UnreachableError
from tests.rig import psemi, sc653, sc668

MODELS = ["arc2c0608", "arc3c0845", "pe23108"]
FULL = {"initial": "100%"}
LIT = [20] * 4


def logged(caplog, level=logging.WARNING):
    messages = (record.getMessage() for record in caplog.records if record.levelno >= level)
    return [message for message in messages if not message.startswith("design")]


@pytest.fixture(params=MODELS)
def rig(request, start):
    return start(panel=psemi(request.param, light=FULL))


def test_one_missed_acknowledge_is_retried(rig):
    rig.host.inject("panel", "nack")
    rig.wait(rig.light().set_level(0, 0))
    assert (rig.chip().state, rig.currents()[0]) == ("ready", 0)


@pytest.mark.parametrize("fade_ms", [0, 200, 3_600_000])
def test_a_lasting_failure_reaches_the_caller_and_the_request_is_kept(rig, fade_ms):
    rig.host.inject("panel", "silent")
    with pytest.raises(UnreachableError, match="nothing answers"):
        rig.wait(rig.light().set_level(0, fade_ms))
    assert rig.chip().state == "absent"
    rig.host.clear("panel", "silent")
    rig.advance(5)
    assert (rig.chip().state, rig.currents()[0]) == ("ready", 0)


def test_a_late_chip_is_lit_and_its_absence_logged_once(build, caplog):
    rig = build(panel=psemi(light=FULL), lmu=sc668())
    rig.host.inject("panel", "silent")
    rig.start().advance(60)
    assert (rig.chip().state, rig.chip("lmu").state, len(logged(caplog))) == ("absent", "ready", 1)
    rig.host.clear("panel", "silent")
    rig.advance(5)
    assert rig.currents()[:4] == LIT


def test_an_adapter_that_returns_under_another_number_is_found_at_once(start):
    rig = start(panel=psemi(i2c={"bus": {"name": "usb*"}}, light=FULL))
    nodes = rig.host.adapters()
    rig.host.inject("panel", "unplugged")
    rig.host.lose_power("panel")
    rig.advance(1.1)
    assert rig.chip().state == "absent"
    rig.host.clear("panel", "unplugged")
    rig.advance(0)
    assert rig.host.adapters() != nodes
    assert (rig.chip().state, rig.currents()[:4]) == ("ready", LIT)


def test_a_hung_bus_holds_up_no_other_and_its_work_does_not_pile_up(start):
    rig = start(panel=psemi(), front=sc653())
    rig.hang()
    replies = []
    for level in range(1, 1001):
        replies.append(rig.light().set_level(level, 0))
        rig.advance(0.01)
    rig.wait(rig.light("front").set_percent(100, 0))
    assert (rig.currents("front"), rig.chip().state, len(rig.loop.threads["/dev/i2c-1"].items)) == (LIT, "absent", 1)
    assert all(isinstance(reply.exception(), UnreachableError) for reply in replies)
    rig.unhang()
    rig.advance(0)
    assert (rig.chip().state, rig.model().shown_level()) == ("ready", 1000)


def test_a_power_loss_is_undone_by_the_next_poll(rig, caplog):
    before = rig.model().peek()
    rig.host.lose_power("panel")
    rig.advance(1)
    assert (rig.model().peek(), rig.fault_events) == (before, [])
    assert "lost its settings" in "".join(logged(caplog))


def test_a_level_written_just_after_a_power_loss_does_not_hide_it(rig):
    rig.host.lose_power("panel")
    rig.wait(rig.light().set_percent(50, 0))
    rig.advance(1)
    assert rig.currents()[0] == pytest.approx(20 * 0.1842, rel=1e-3)


@pytest.mark.parametrize("fault", ["vx_uv", "bst_ilim_sec"])
def test_a_latched_fault_is_answered_with_a_reset(rig, fault):
    rig.host.inject("panel", fault)
    rig.host.clear("panel", fault)
    assert rig.currents()[0] == 0
    rig.advance(1.2)
    assert (rig.model().resets, rig.currents()[:4], rig.chip().state) == (1, LIT, "ready")
    assert rig.fault_events == [(fault, True), (fault, False)]


def test_a_fault_that_keeps_returning_is_given_up_with_one_entry_and_recover_tries_again(rig, caplog):
    rig.host.inject("panel", "vx_uv")
    resets = []
    for _ in range(6):
        rig.advance(2)
        resets.append(rig.model().resets)
    rig.advance(600)
    assert resets[0] < resets[-1] == rig.model().resets == 5
    assert (rig.chip().state, rig.fault_events) == ("failed", [("vx_uv", True)])
    assert ["blightctl recover" in message for message in logged(caplog)] == [True]
    rig.host.clear("panel", "vx_uv")
    rig.wait(rig.chip().recover())
    assert (rig.chip().state, rig.currents()[:4]) == ("ready", LIT)


def test_rare_faults_never_add_up_to_giving_up(rig):
    for _ in range(8):
        rig.host.inject("panel", "vx_uv")
        rig.host.clear("panel", "vx_uv")
        rig.advance(120)
    assert (rig.model().resets, rig.chip().state) == (8, "ready")


def test_without_recovery_a_latched_fault_stays_active_although_its_bit_has_cleared(start):
    rig = start(panel=psemi(faults={"recover": False}, light=FULL))
    rig.host.inject("panel", "vx_uv")
    rig.host.clear("panel", "vx_uv")
    rig.advance(30)
    rig.restart(kill=True)
    rig.advance(30)
    assert (rig.model().peek()[0x0E], rig.model().resets) == (0, 0)
    assert (rig.chip().state, rig.chip().faults) == ("degraded", ["vx_uv"])
    rig.wait(rig.chip().recover())
    assert (rig.chip().state, rig.currents()[:4]) == ("ready", LIT)


@pytest.mark.parametrize("fault", ["tsd", "vout_ovp", "vx_ov", "disc_ocp"])
def test_a_fault_that_clears_by_itself_is_never_hurried(rig, fault):
    rig.host.inject("panel", fault)
    rig.advance(30)
    assert rig.chip().state == "degraded"
    rig.host.clear("panel", fault)
    rig.advance(2)
    assert (rig.chip().state, rig.model().resets) == ("ready", 0)
    assert rig.fault_events == [(fault, True), (fault, False)]


@pytest.mark.parametrize("fault", ["led_open", "led_short"])
def test_a_string_fault_leaves_the_rest_lit_until_the_next_power_on(rig, fault):
    writes = rig.part().counts["writes"]
    rig.host.inject("panel", fault, 2)
    rig.advance(30)
    assert rig.currents()[:4] == [20, 0, 20, 20]
    rig.host.clear("panel", fault)
    rig.advance(30)
    assert (rig.chip().faults, rig.part().counts["writes"]) == ([fault], writes)
    rig.wait(rig.light().set_power(False))
    rig.wait(rig.light().set_power(True))
    assert (rig.chip().state, rig.currents()[:4]) == ("ready", LIT)


def test_a_string_that_is_still_faulty_after_its_retest_is_not_reported_again(rig):
    rig.host.inject("panel", "led_short", 2)
    rig.advance(2)
    rig.wait(rig.light().set_power(False))
    rig.wait(rig.light().set_power(True))
    rig.wait(rig.chip().recover())
    rig.advance(2)
    assert rig.fault_events == [("led_short", True)]


@pytest.mark.parametrize(
    ("what", "named"),
    [("foreign", "unknown part"), ("arc2c0608", "ARC2C0608"), ("pe23108", "PE23108"), ("held", "kernel")],
)
def test_a_part_that_is_not_ours_gets_not_one_write(build, what, named):
    rig = build(panel=psemi())
    rig.host.inject("panel", what)
    rig.start()
    for request in (rig.light().set_percent(50, 0), rig.chip().recover()):
        with pytest.raises(UnreachableError, match=named):
            rig.wait(request)
    rig.wait(rig.board.suspend())
    rig.wait(rig.board.resume())
    rig.advance(100)
    assert rig.chip().state == "failed"
    rig.stop()
    assert rig.part().counts["writes"] == 0


@pytest.mark.parametrize("loses_power", [False, True])
@pytest.mark.parametrize("chip", [*map(psemi, MODELS), sc668(), sc653()], ids=lambda chip: chip["model"])
def test_sleep_is_dark_and_silent_and_the_same_level_follows(start, chip, loses_power):
    rig = start(panel=chip)
    before = rig.currents()
    rig.wait(rig.board.suspend())
    transfers = rig.part().counts.total()
    rig.advance(100)
    assert (rig.chip().state, max(rig.currents()), rig.part().counts.total()) == ("suspended", 0, transfers)
    if loses_power:
        rig.host.lose_power("panel")
    rig.wait(rig.board.resume())
    assert (rig.chip().state, rig.currents()) == ("ready", before)


def test_a_request_during_sleep_is_kept_for_the_resume(rig):
    rig.wait(rig.board.suspend())
    with pytest.raises(UnreachableError, match="suspended"):
        rig.wait(rig.light().set_level(0, 0))
    rig.wait(rig.board.resume())
    assert (rig.currents()[0], rig.light().power) == (0, True)


@pytest.mark.parametrize("chip", [*map(psemi, MODELS), sc668(), sc653()], ids=lambda chip: chip["model"])
def test_an_idle_poll_makes_at_most_three_reads_and_nothing_else(start, chip):
    rig = start(panel=chip)
    rig.advance(2.5)
    before, saved, news = rig.part().counts.copy(), rig.state_path.stat().st_ino, []
    rig.board.events.changed.connect(news.append)
    rig.advance(100)
    spent = rig.part().counts - before
    assert spent["reads"] == {"sc668": 100, "sc653": 0}.get(chip["model"], 300)
    assert (spent["writes"], rig.state_path.stat().st_ino, news) == (0, saved, [])


def test_a_resume_while_the_bus_hangs_is_made_up_for(start):
    rig = start(panel=sc668())
    before = rig.currents()
    rig.hang()
    rig.advance(4)
    rig.board.suspend()
    rig.host.lose_power("panel")
    rig.board.resume()
    rig.unhang()
    rig.advance(2)
    assert rig.currents() == before


def test_an_unplugged_adapter_is_let_go_without_waiting_for_a_poll(start):
    rig = start(panel=psemi(faults={"poll": "3600 s"}))
    rig.host.inject("panel", "unplugged")
    rig.board.adapters_changed()
    rig.advance(0)
    assert rig.chip().state == "absent"
