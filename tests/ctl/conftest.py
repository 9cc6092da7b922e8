import io
import json
from typing import NamedTuple

import pytest

from blightd.ctl.main import main
from blightd.sim.host import SimulatedHost, Wiring
from blightd.transport.links import I2cLink


class Result(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


class Keyboard(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def ctl(capsys, monkeypatch):
    """ctl(*words) runs blightctl in this process, from a pipe, or from a terminal on which something is `typed`."""

    def ctl(*words, typed=None):
        monkeypatch.setattr("sys.stdin", io.StringIO() if typed is None else Keyboard(typed))
        return Result(main([str(word) for word in words]), *capsys.readouterr())

    return ctl


class Bench(SimulatedHost):
    """Simulated chips in the real machine's place."""

    def __init__(self):
        super().__init__(lambda: 0.0, lambda seconds: None)

    def add(self, model, address, firmware=None, bus=1):
        """A chip, named as its model, with the registers that firmware wrote."""
        wirings = {name: part.wiring for name, part in self.parts.items()}
        self.wire(wirings | {model: Wiring(model, I2cLink(f"/dev/i2c-{bus}", address), frozenset({1, 2}))})
        for register, value in (firmware or {}).items():
            self.parts[model].model.write(register, value)


@pytest.fixture
def bench(monkeypatch):
    """None of these commands may write to a chip."""
    bench = Bench()
    monkeypatch.setattr("blightd.ctl.common.offline.LinuxHost", lambda: bench)
    yield bench
    assert [list(part.writes) for part in bench.parts.values()] == [[]] * len(bench.parts)
