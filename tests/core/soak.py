"""Runs a state machine briefly, or for as many steps as `make soak` asks."""

import os

from hypothesis import HealthCheck, Phase, settings
from hypothesis.stateful import run_state_machine_as_test

STEPS = int(os.environ.get("SOAK_STEPS", 2000))
STEPS_A_RUN = 50


def run_machine(machine, steps_taken, caplog):
    # Some runs end early, so there are more of them than the steps alone call for.
    limits = settings(
        max_examples=STEPS * 3 // 2 // STEPS_A_RUN,
        stateful_step_count=STEPS_A_RUN,
        suppress_health_check=list(HealthCheck),
        phases=[Phase.generate],  # shrinking takes minutes, and a run is short enough to read
        report_multiple_bugs=False,
    )
    run_state_machine_as_test(machine, settings=limits)
    print(f"\n{steps_taken['steps']} steps")
    assert steps_taken["steps"] >= STEPS
    assert [record.getMessage() for record in caplog.records if record.exc_info] == []
