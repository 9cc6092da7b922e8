"""Two things at once: a hang, an exit or a suspend in the middle of a job."""

import pytest

from blightd.core import features
from blightd.core.errors import RefusedError, UnreachableError
from blightd.profile.load import parse_profile
from tests.rig import profile_text, psemi, sc653, sc668

MODELS = ["arc2c0608", "arc3c0845", "pe23108"]
READABLE = [*map(psemi, MODELS), sc668()]
every_chip = pytest.mark.parametrize("chip", [*READABLE, sc653()], ids=lambda chip: chip["model"])
every_readable_chip = pytest.mark.parametrize("chip", READABLE, ids=lambda chip: chip["model"])


def transfers_of(rig, job):
    before = rig.part().counts.total()
    rig.wait(job())
    return rig.part().counts.total() - before


@every_readable_chip
def test_a_hang_in_a_poll_makes_the_chip_absent_within_the_period_and_three_seconds(start, chip):
    rig = start(panel=chip)
    rig.advance(1.001)
    rig.hang()
    rig.advance(1 + 3)
    assert (rig.chip().state, "hung" in rig.chip().detail) == ("absent", True)
    rig.unhang()
    rig.advance(0)
    assert rig.chip().state == "ready"


def test_a_hang_in_a_fade_makes_every_chip_on_that_bus_absent(start):
    rig = start(panel=psemi(), second=psemi("pe23108", faults={"poll": "3600 s"}))
    rig.wait(rig.light().set_percent(100, 60_000))
    rig.hang(after=20)
    rig.advance(4)
    assert [chip.state for chip in rig.board.chips.values()] == ["absent"] * 2


@every_chip
@pytest.mark.parametrize("after", [0, 1, 3])
def test_a_chip_whose_bus_hangs_at_first_contact_is_lit_once_it_is_back(build, start, chip, after):
    rig = build(panel=chip)
    rig.hang(after=after)
    rig.start().advance(7)
    assert rig.chip().state == "absent"
    rig.unhang()
    rig.advance(0)
    assert (rig.chip().state, rig.currents()) == ("ready", start(panel=chip).currents())


def test_a_bus_that_crawls_is_not_hung(build):
    rig = build(panel=psemi())

    def crawl(_):
        rig.loop.call_later(0.3, rig.loop.release_threads)
        rig.loop.hold_this_thread()

    rig.host.before_transfer = crawl
    rig.start()
    assert rig.chip().state == "ready"


@pytest.mark.parametrize("in_a_poll", [False, True])
@pytest.mark.parametrize(
    "order", [lambda chip: chip.recover(), features.selftest, lambda chip: features.write_nvm(chip, 50)]
)
def test_an_order_that_was_refused_during_a_hang_never_happens(start, order, in_a_poll):
    rig = start(panel=psemi())
    writes = rig.part().counts["writes"]
    rig.hang()
    rig.advance(1.5 * in_a_poll)
    with pytest.raises(UnreachableError, match="hung"):
        rig.wait(order(rig.chip()))
    rig.unhang()
    rig.advance(10)
    assert (rig.chip().state, rig.part().counts["writes"]) == ("ready", writes)


@pytest.mark.parametrize("model", MODELS)
def test_a_reset_that_is_stuck_before_its_reset_write_never_sends_it(start, model):
    rig, held_in = start(panel=psemi(model)), []
    before = rig.currents()
    for after in range(transfers_of(rig, rig.chip().recover)):
        resets = rig.model().resets
        rig.hang(after=after)
        hook = rig.host.before_transfer
        rig.host.before_transfer = lambda transfer: (held_in.append(transfer), hook(transfer))  # noqa: B023
        outcome = rig.chip().recover()
        rig.advance(4)
        resets_when_refused, stuck = rig.model().resets, held_in[-1]
        rig.unhang()
        rig.advance(1)
        is_the_reset = stuck.kind == "write" and stuck.value & 0x40 and resets_when_refused == resets
        assert isinstance(outcome.exception(), UnreachableError)
        assert (rig.model().resets, rig.currents()) == (resets_when_refused + bool(is_the_reset), before)


@every_chip
def test_a_suspend_stops_a_self_test_half_way(start, chip):
    rig = start(panel=chip)
    whole = transfers_of(rig, lambda: features.selftest(rig.chip()))
    rig.hang(after=2)
    before, outcome = rig.part().counts.total(), features.selftest(rig.chip())
    rig.advance(0.1)
    asleep = rig.board.suspend()
    rig.unhang()
    rig.wait(asleep)
    assert (type(outcome.exception()), max(rig.currents())) == (RefusedError, 0)
    assert rig.part().counts.total() - before < whole


@every_chip
@pytest.mark.parametrize("after", range(3))
def test_the_last_request_wins_at_exit(start, chip, after):
    rig = start(panel=chip)
    before = rig.currents()
    rig.hang(after=after)
    for light in rig.board.lights.values():
        light.set_power(False)
    rig.advance(0.1)
    for light in rig.board.lights.values():
        light.set_power(True)
    rig.loop.call_later(0.5, rig.unhang)
    rig.stop()
    assert rig.currents() == before


@every_chip
def test_an_exit_just_after_a_resume_leaves_the_light_on(start, chip):
    rig = start(panel=chip)
    before = rig.currents()
    rig.wait(rig.board.suspend())
    rig.board.resume()
    rig.stop()
    assert rig.currents() == before


@every_readable_chip
@pytest.mark.parametrize("ending", ["suspend", "stop"])
def test_an_absent_chip_is_still_tried_at_a_suspend_or_an_exit(start, chip, ending):
    rig = start(panel=chip)
    rig.host.inject("panel", "silent")
    rig.advance(1.1)
    for light in rig.board.lights.values() if ending == "stop" else ():
        light.set_power(False)
    rig.advance(0)
    rig.host.clear("panel", "silent")
    assert rig.chip().state == "absent"
    rig.wait(getattr(rig.board, ending)())
    assert max(rig.currents()) == 0


def test_a_job_that_fails_just_as_a_suspend_comes_does_not_cost_the_standby(start):
    rig = start(panel=psemi())
    rig.hang()
    rig.light().set_level(5000, 0)
    rig.advance(0.1)
    asleep, failures = rig.board.suspend(), iter(range(2))

    def fail_twice_more(_):
        if next(failures, None) is not None:
            raise OSError(6, "no acknowledge")

    rig.host.inject("panel", "nack")
    rig.unhang()
    rig.host.before_transfer = fail_twice_more
    rig.wait(asleep)
    assert max(rig.currents()) == 0


def test_a_chip_that_takes_a_leaving_ones_place_waits_for_it(start):
    rig = start(panel=psemi())
    rig.hang()
    rig.light().set_level(0, 0)
    rig.advance(0.1)
    rig.loop.call_later(0.5, rig.unhang)
    enabled = psemi(enable_gpio={"chip": "gpiochip0", "line": 1}, light={"initial": "100%"})
    rig.wait(rig.board.load(parse_profile(profile_text(other=enabled))))
    assert (rig.chip("other").state, rig.currents()[0]) == ("ready", 20)


def test_a_renamed_light_and_the_newcomer_that_takes_its_name_share_nothing(start):
    rig = start(panel=psemi())
    rig.wait(rig.light().dim(10, 0))
    rig.reload(profile_text(screen=psemi(), panel=psemi(i2c={"bus": 2})))
    rig.wait(rig.light("panel").set_percent(90, 0))
    screen = rig.light("screen")
    assert (screen.request.percent, screen.light.reasons()) == (screen.profile.initial, [("dim", 10)])


def test_a_flood_of_requests_starves_no_order(start):
    rig = start(panel=psemi())
    rig.host.before_transfer = lambda _: rig.light().step_level(1, 0)
    assert rig.loop.call_soon(rig.light().step_level, 1, 0)
    outcome = features.dump(rig.chip())
    outcome.add_done_callback(lambda _: rig.unhang())
    assert rig.wait(outcome)


def test_a_loop_that_is_cancelled_during_a_request_ends_with_no_error(start):
    rig = start(panel=psemi())
    rig.host.before_transfer = lambda transfer: rig.loop.hold_this_thread()
    rig.light().set_level(9, 0)
    rig.chip().wake()
    rig.advance(0.01)
    rig.stop(kill=True)  # fails on any error in a callback
    assert rig.model().currents_ma()[1] > 1
