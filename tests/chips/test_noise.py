"""No wrong read lasts, and no reset in the middle of a set-up does."""

from contextlib import suppress
from itertools import count

import pytest

from blightd.chips.catalog import open_device
from blightd.chips.refusal import RefusedError
from blightd.chips.survey import probe, read_chip
from blightd.sim.noise import Noise
from blightd.transport.host import BusError
from tests.chips.bench import PSEMI, WITH_NVM, preset
from tests.chips.board import Board, go_on, want_of
from tests.rig import psemi, sc668

ENTRIES = {
    **{model: psemi(model, boost={"conduction": "ccm"}) for model in PSEMI},
    "moved": psemi("arc2c0608", i2c={"bus": 1, "move_to": 0x33}),
    "sc668": sc668(ldos={1: "2.8 V", 4: "1.8 V"}),
}
# Settings that the profiles leave alone, some in a register with one that they give.
FIRMWARE = {
    "arc2c0608": {0x00: 0x04, 0x0A: 0x35},
    "arc3c0845": {0x00: 0x65, 0x0B: 0x80},
    "pe23108": {0x00: 0x45, 0x0A: 0x30},
    "moved": {0x0A: 0x35},
    "sc668": {0x12: 0x23, 0x14: 0x90, 0x16: 0x51},
}
STATUS = {"arc2c0608": (0x02, 0x03), "arc3c0845": (0x0E, 0x0F), "pe23108": (0x0E, 0x0F)}
CORRUPTIONS = {"top bit": lambda byte: byte ^ 0x80, "all ones": lambda byte: 0xFF}

each_chip = pytest.mark.parametrize("name", ENTRIES)
each_corruption = pytest.mark.parametrize("corrupt", CORRUPTIONS.values(), ids=CORRUPTIONS)


class Case:
    def __init__(self, name, firmware=True):
        self.entry, self.firmware = ENTRIES[name], FIRMWARE[name] if firmware else {}
        self.want = want_of(self.entry, 0.4)
        self.right = self.board().start(self.want).model.peek()

    def board(self):
        board = Board(self.want.setup)
        preset(board.model, self.firmware)
        return board

    def boards_with(self, happening):
        """A new board for each transfer of what the test then does, with happening(board) just before it."""
        for index in count():
            board = self.board()
            made = board.at_transfer(index, lambda board=board: happening(board))
            yield board
            if len(made) <= index:
                return


def misread(board, corrupt, times=1):
    """Spoil the next reads of any register but a status, whose lone bits are taken as true."""
    read, left, status = board.model.read, [times], STATUS.get(board.setup.chip.model, ())

    def spoilt(register):
        if register in status or not left[0]:
            return read(register)
        left[0] -= 1
        return corrupt(read(register))

    board.model.read = spoilt


@each_chip
@each_corruption
@pytest.mark.parametrize("burst", [1, 3])
def test_misreads_at_any_point_of_first_contact_change_nothing(name, corrupt, burst):
    case = Case(name)
    for board in case.boards_with(lambda board: misread(board, corrupt, burst)):
        status = board.start(case.want).driver.poll()
        assert (board.model.peek(), status.faults, status.lost_power) == (case.right, set(), False)


@each_chip
def test_a_misread_poll_is_counted_and_is_no_power_loss(name):
    case = Case(name)
    board = case.board().start(case.want)
    assert board.driver.poll().misreads == 0
    board.part.writes.clear()
    misread(board, CORRUPTIONS["top bit"])
    status = board.driver.poll()
    assert (status.misreads, status.lost_power, list(board.part.writes)) == (1, False, [])
    board.driver.poll()
    reads = board.part.counts["reads"]
    board.driver.poll()
    assert board.part.counts["reads"] - reads == (1 if name == "sc668" else 3)


@each_chip
def test_a_missed_acknowledgement_is_counted(name):
    case = Case(name)
    board = case.board().start(case.want)
    board.host.inject("panel", "nack")
    assert board.driver.poll().retries == 1


@pytest.mark.parametrize("model", PSEMI)
@pytest.mark.parametrize(("which", "byte"), [(0, 0xFF), (0, 0x7F), (1, 0xFF), (1, 0x80), (1, 0x83)])
@pytest.mark.parametrize("times", [1, 100])
def test_an_impossible_status_is_no_fault(start, model, which, byte, times):
    rig = start(panel=psemi(model))
    read, left = rig.model().read, iter(range(times, 0, -1))
    rig.model().read = lambda register: byte if register == STATUS[model][which] and next(left, 0) else read(register)
    rig.advance(5)
    assert (rig.fault_events, rig.model().resets, rig.chip().state) == ([], 0, "ready")


@pytest.mark.parametrize("model", PSEMI)
def test_a_lone_bit_is_believed_and_a_lasting_fault_shows_behind_an_impossible_byte(model):
    board = Board(psemi(model))
    board.start(want_of(board.setup))
    read, bytes_left = board.model.read, [0x80]
    board.model.read = lambda at: bytes_left.pop() if at == STATUS[model][0] and bytes_left else read(at)
    assert board.driver.poll().faults == {"bst_ilim_sec"}
    board.model.inject("tsd")
    bytes_left.append(0xFF)
    status = board.driver.poll()
    assert (status.faults, status.misreads) == ({"tsd"}, 1)


@each_chip
@pytest.mark.parametrize("rate", [0.05, 0.3, 0.8, 1.5])
def test_after_any_amount_of_noise_a_quiet_bus_ends_right(name, rate):
    case = Case(name)
    for seed in range(12):
        board = case.board()
        board.part.noise, driver, connected = Noise(seed, rate), open_device(case.want.setup, board.host), False
        board.host.inject("panel", "noisy")
        for share in (0.4, 0.9, 0.1, 0.7, None, 0.4):
            if share is None:
                board.host.clear("panel", "noisy")
                continue
            try:
                if not connected:
                    driver.connect(case.want)
                driver.apply(want_of(case.want.setup, share, on=share != 0.1))
                connected = not driver.poll().lost_power
                assert connected, seed
            except BusError:
                connected = False
        assert (board.model.peek(), board.model.breaches) == (case.right, []), seed


@each_chip
def test_a_bus_that_starts_to_flip_every_byte_teaches_nothing(name):
    case = Case(name)
    for board in case.boards_with(lambda board: misread(board, CORRUPTIONS["top bit"], 10_000)):
        driver = open_device(case.want.setup, board.host)
        with suppress(BusError):
            driver.connect(case.want)
            driver.apply(case.want)
        vars(board.model).pop("read", None)
        board.host.before_transfer = None
        driver.connect(case.want)
        driver.apply(case.want)
        assert board.model.peek() == case.right


@each_chip
@each_corruption
def test_probe_init_and_dump_are_not_misled(name, corrupt):
    case = Case(name)
    chip, link = case.want.setup.chip, case.want.setup.link

    def look(board):
        (sighting,) = probe(board.host, link.bus, [link.address])
        return sighting, read_chip(board.host, chip, link.bus, link.address, identify=True)

    right = look(case.board())
    assert right[0].identity.chip is chip
    for board in case.boards_with(lambda board: misread(board, corrupt)):
        assert look(board) == right


def test_a_misread_does_not_make_a_probe_read_another_chips_status():
    board = Board(psemi("arc3c0845"))
    board.model.inject("tsd")
    board.model.clear("tsd")
    misread(board, CORRUPTIONS["all ones"])
    probe(board.host, "/dev/i2c-1")
    assert board.model.peek()[0x0E] == 0x04


def test_a_part_whose_registers_never_settle_is_listed_as_unknown():
    board = Board(psemi("pe23108"))
    ticks = count()
    board.model.read = lambda register: next(ticks) % 256
    (sighting,) = probe(board.host, "/dev/i2c-1")
    assert sighting.identity.chip is None
    assert "keeps reading differently" in sighting.detail


def test_a_misread_does_not_change_the_adcs_reading():
    board = Board(sc668(ldos={4: "2.8 V"}, raw={"adc_control": "0x21"}))
    want = want_of(board.setup)
    board.start(want).model.adc_input_volts = 0.7
    misread(board, CORRUPTIONS["top bit"], 2)
    assert board.driver.read_adc(want) == pytest.approx(0.7)


@pytest.mark.parametrize("model", WITH_NVM)
@each_corruption
def test_a_misread_at_any_point_of_storing_stores_the_right_defaults(model, corrupt):
    case = Case(model)
    for index in count():
        board = case.board().start(case.want)
        made = board.at_transfer(index, lambda board=board: board.host.misread("panel", corrupt))
        board.driver.store(case.want, go_on)
        board.model.lose_power()
        assert [board.model.peek()[at] for at in range(12)] == [case.right[at] for at in range(12)]
        if len(made) <= index:
            break


@pytest.mark.parametrize("model", WITH_NVM)
def test_a_reset_at_any_point_of_storing_is_never_reported_as_a_success(model):
    case, refusals = Case(model, firmware=False), 0
    for index in count():
        board = case.board().start(case.want)
        made = board.at_transfer(index, board.model.lose_power)
        try:
            board.driver.store(case.want, go_on)
            board.model.lose_power()
        except RefusedError:
            refusals += 1
        assert [board.model.peek()[at] for at in range(12)] == [case.right[at] for at in range(12)], index
        if len(made) <= index:
            break
    assert refusals


@each_chip
def test_a_reset_at_any_point_of_the_first_set_up_is_repaired_by_the_next_poll(name):
    case = Case(name, firmware=False)
    for board in case.boards_with(lambda board: board.model.lose_power()):
        board.start(case.want).host.before_transfer = None
        board.driver.poll()
        assert board.model.peek() == case.right


@each_chip
@pytest.mark.parametrize("job", ["reload", "repair", "switch on"])
def test_a_reset_at_any_point_of_a_later_set_up_is_repaired_by_the_next_poll(name, job):
    case = Case(name)
    other = sc668(banks={"lcd": {"strings": [3], "max_current": "2 mA"}}, ldos={1: "3.3 V"})
    other = other if name == "sc668" else ENTRIES[name] | {"strings": [2, 5], "max_current": "30 mA"}
    first = {"reload": want_of(other), "repair": case.want, "switch on": want_of(case.want.setup, 0.4, on=False)}[job]
    right = case.board().start(first)
    right.driver.apply(case.want)
    for index in count():
        board = case.board().start(first)
        if job == "repair":
            board.model.lose_power()
        made = board.at_transfer(index, board.model.lose_power)
        board.driver.poll() if job == "repair" else board.driver.apply(case.want)
        board.host.before_transfer = None
        board.driver.poll()
        assert board.model.peek() == right.model.peek(), index
        if len(made) <= index:
            break
