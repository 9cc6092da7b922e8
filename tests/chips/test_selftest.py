"""Finding the faulty string, and leaving the chip as it was."""

import pytest

from blightd.chips.device import RefusedError
from blightd.core import features
from blightd.core.errors import UnreachableError
from tests.chips.bench import PSEMI, after_each_write, fail_transfers, transfers
from tests.rig import psemi, sc653, sc668

AWKWARD = {"dimming": {"source": "both", "mapping": "logarithmic", "fader_step": "7.8 ms"}, "current_trim": "7.64%"}


def selftest(rig):
    return rig.wait(features.selftest(rig.chip())).strings


@pytest.mark.parametrize("model", PSEMI)
@pytest.mark.parametrize(
    "broken", [{}, {1: "open"}, {4: "open"}, {1: "short"}, {3: "short"}, {2: "open", 3: "short"}], ids=str
)
def test_the_faulty_string_is_named(start, model, broken):
    rig = start(panel=psemi(model))
    for string, fault in broken.items():
        rig.model().inject(f"led_{fault}", string)
    assert selftest(rig) == dict.fromkeys([1, 2, 3, 4], "ok") | broken
    rig.advance(2)
    assert rig.chip().faults == sorted(f"led_{fault}" for fault in broken.values())


@pytest.mark.parametrize("model", PSEMI)
@pytest.mark.parametrize("on", [True, False])
def test_each_string_is_lit_at_a_tenth_and_every_register_is_restored(start, model, on):
    rig = start(panel=psemi(model, **AWKWARD))
    rig.wait(rig.light().set_power(on))
    rig.advance(60)
    before = rig.model().peek()
    seen = after_each_write(rig.model(), rig.currents)
    selftest(rig)
    alone = [currents for currents in seen if sum(map(bool, currents)) == 1]
    assert {currents.index(max(currents)) for currents in alone} == {0, 1, 2, 3}
    assert [max(currents) for currents in alone] == pytest.approx([2] * len(alone), rel=0.01)
    assert rig.model().peek() == before


@pytest.mark.parametrize("entry", [*(psemi(model, strings=[1, 2], **AWKWARD) for model in PSEMI), sc668()])
def test_the_chip_is_restored_wherever_the_bus_fails(start, entry):
    rig = start(panel=entry | {"faults": {"poll": "3600 s"}})
    before, made = rig.model().peek(), transfers(rig)
    selftest(rig)
    for first in range(transfers(rig) - made):
        fail_transfers(rig, first, count=3)
        with pytest.raises(UnreachableError, match="nothing answers"):
            selftest(rig)
        rig.advance(2.5)
        assert (rig.model().peek(), rig.chip().state) == (before, "ready"), first


def test_another_fault_stops_the_test_and_is_still_reported(start):
    rig = start(panel=psemi())
    rig.model().inject("tsd")
    with pytest.raises(RefusedError, match="tsd"):
        selftest(rig)
    rig.model().clear("tsd")
    rig.advance(3)
    assert rig.fault_events == [("tsd", True), ("tsd", False)]
    assert all(rig.currents()[:4])


def test_a_chip_that_is_latched_off_does_not_pass(start):
    rig = start(panel=psemi(faults={"recover": False}))
    rig.model().inject("vx_uv")
    rig.advance(3)
    with pytest.raises(RefusedError, match="vx_uv"):
        selftest(rig)


@pytest.mark.parametrize(("entry", "order"), [(sc668(), [4, 5, 6, 7, 8, 1, 2, 3]), (sc653(strings=[4, 2]), [2, 4])])
def test_a_semtech_chip_shows_each_string_alone_and_claims_nothing(start, entry, order):
    rig = start(panel=entry | {"ldos": {"1": "2.8 V"}})
    before, glows = rig.model().peek(), []

    def pause(seconds):
        if seconds > 0.1:
            glows.append({sink: current for sink, current in rig.model().currents_ma().items() if current})
        rig.clock.pause(seconds)

    rig.host.pause = pause
    assert selftest(rig) == dict.fromkeys(order, "unknown")
    assert glows == [{string: 2} for string in order]
    assert rig.model().peek() == before
