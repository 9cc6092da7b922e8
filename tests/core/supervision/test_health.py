from tests.rig import psemi


def test_noise_is_counted_as_it_comes_and_told_once_in_ten_minutes(start):
    rig, told = start(panel=psemi()), []
    rig.board.events.noise.connect(told.append)
    for count in range(1, 901):
        rig.host.inject("panel", "nack")
        rig.advance(1)
        assert rig.chip().health.retries == count
    assert [event.retries for event in told] == [1, 601]


def test_a_fault_carries_the_misreads_so_far(start):
    rig, faults = start(panel=psemi()), []
    rig.board.events.fault.connect(faults.append)
    rig.host.misread("panel", lambda byte: byte ^ 0x80)
    rig.advance(2)
    rig.host.inject("panel", "tsd")
    rig.advance(1)
    assert [(event.fault.name, event.misreads) for event in faults] == [("tsd", 1)]
