"""What a chip is to show from now on, as one value that never changes."""

from collections.abc import Mapping
from typing import NamedTuple

from blightd.chips.setup import Output, Setup, Want
from blightd.core.policy.fade import Fade


class Scene(NamedTuple):
    setup: Setup
    outputs: Mapping[str, Output]
    """Where each light comes to rest."""
    fades: Mapping[str, Fade]
    ldos_off: frozenset[int] = frozenset()
    asleep: bool = False
    request_seq: int = 0
    acked_external_seq: int = 0

    def want(self, when: float) -> Want:
        outputs = self.outputs
        for name, fade in self.fades.items():
            if fade.ramps and fade.is_running(when):
                outputs = {**outputs, name: Output(fade.level(when), ceiling=outputs[name].ceiling)}
        return Want(self.setup, outputs, self.ldos_off, self.asleep, self.request_seq, self.acked_external_seq)
