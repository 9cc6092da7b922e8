import time
from pathlib import Path

import pytest

from tests.process.stage import panel, until

POLL_S = 0.2


def wakeups(daemon):
    """Of the main thread, and of all the others."""
    counts = {
        int(task.name): int((task / "status").read_text().partition("\nvoluntary_ctxt_switches:")[2].split()[0])
        for task in Path(f"/proc/{daemon.process.pid}/task").iterdir()
    }
    return counts.pop(daemon.process.pid), sum(counts.values())


@pytest.mark.parametrize("bus", ["system", "none"])
def test_an_idle_daemon_wakes_once_a_poll_for_all_the_chips_on_a_bus(stage, bus):
    faults = {"poll": f"{POLL_S} s"}
    second = panel(faults=faults) | {"model": "pe23108"}
    if bus != "none":
        stage.start_bus()
    daemon = stage.launch(f"--bus={bus}", tree=True, panel=panel(faults=faults), second=second)
    daemon.wait_for_log("ready: ")

    def is_idle_for_five_polls():
        began, (loop, workers) = time.monotonic(), wakeups(daemon)
        time.sleep(5 * POLL_S)
        loop_after, workers_after = wakeups(daemon)
        polls = time.monotonic() // POLL_S - began // POLL_S
        return (loop_after - loop, workers_after - workers) == (0, polls)

    # The start's own work may reach into the first tries.
    until(is_idle_for_five_polls)
