"""An order whose caller has been told that it failed stops at its next safe point."""

from itertools import count

import pytest

from blightd.chips.refusal import RefusedError
from tests.chips.bench import PSEMI, WITH_NVM
from tests.chips.board import Board, want_of
from tests.rig import psemi, sc653, sc668

ORDERS = [
    *((psemi(model), order) for model in PSEMI for order in ("reset", "selftest")),
    *((psemi(model), "store") for model in WITH_NVM),
    (sc668(), "selftest"),
    (sc653(), "selftest"),
]
NO_RETURN = {"reset": lambda model: model.resets, "store": lambda model: model.mtp_cycles, "selftest": lambda model: 0}


@pytest.mark.parametrize(("entry", "order"), ORDERS, ids=lambda each: each if isinstance(each, str) else each["model"])
@pytest.mark.parametrize("on", [True, False])
def test_an_order_refused_half_way_leaves_the_chip_as_it_was(entry, order, on):
    entry = entry | ({"strings": [1, 2]} if "strings" in entry else {})
    want = want_of(entry, 0.3, on=on)
    for index in count(step=3 if order == "selftest" else 1):
        board, refused = Board(want.setup).start(want), []
        before, writes = board.model.peek(), board.part.counts["writes"]

        def proceed(refused=refused):
            if refused:
                raise RefusedError("too late")

        made = board.at_transfer(index, lambda board=board, refused=refused: refused.append(board.now))
        try:
            getattr(board.driver, order)(want_of(want.setup, 0.6) if order == "store" else want, proceed)
        except RefusedError:
            assert (board.model.peek(), NO_RETURN[order](board.model), board.model.breaches) == (before, 0, []), index
            assert index or made[0].kind != "read" or board.part.counts["writes"] == writes
            continue
        # The first refusal that comes too late is the one during the write that cannot be undone.
        assert order != "reset" or (made[index].kind, made[index].value & 0x40) == ("write", 0x40)
        assert order != "store" or (made[index].kind, made[index].register) == ("write", 0x0F)
        assert order != "selftest" or board.now - refused[0] < 0.3, "one more string at most"
        break
