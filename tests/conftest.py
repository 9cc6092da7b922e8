import signal

import pytest
from hypothesis import settings
from hypothesis.internal.conjecture import providers

import blightd.frontends.dbus.library  # noqa: F401 - before a test imports dbus-next itself
from tests.rig import Rig, profile_text

pytest.register_assert_rewrite("tests.process.stage", "tests.process.peer")

# nohup and a shell's `&` ignore these, which the programs under test would inherit. A handler is not inherited.
for number in (signal.SIGHUP, signal.SIGINT, signal.SIGQUIT):
    if signal.getsignal(number) == signal.SIG_IGN:
        signal.signal(number, lambda *_: None)

settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")
# Hypothesis also draws the constants of the modules imported so far, which depends on the order of the tests.
providers.is_local_module_file = lambda path: False


@pytest.fixture
def build(tmp_path):
    """build(panel=psemi(...)) or build(yaml_text) makes a Rig, not yet started. A breach fails the test."""
    rigs = []

    def build(text=None, **chips):
        rigs.append(Rig(text or profile_text(**chips), tmp_path / f"state-{len(rigs)}"))
        return rigs[-1]

    yield build
    breaches = [breach for rig in rigs for breach in rig.breaches()]
    for rig in rigs:
        rig.close()
    assert breaches == []


@pytest.fixture
def start(build):
    """The same, started."""
    return lambda text=None, **chips: build(text, **chips).start()
