import pytest

from tests.process.stage import THREE_CHIPS, Stage, panel


@pytest.fixture
def stage():
    with Stage() as stage:
        yield stage


@pytest.fixture(scope="session")
def _shared_panel():
    with Stage() as stage:
        yield stage.start(tree=True, panel=panel())


@pytest.fixture
def daemon(_shared_panel):
    """A shared daemon with a tree and one light, on at level 1000. A test that harms it starts its own."""
    _shared_panel.write("fade_ms", 0)
    _shared_panel.light().call("SetPower", "b", True)
    _shared_panel.light().call("SetBrightness", "ui", 1000, 0)
    return _shared_panel


@pytest.fixture(scope="session")
def _shared_tablet():
    with Stage() as stage:
        yield stage.start(text=THREE_CHIPS)


@pytest.fixture
def tablet(_shared_tablet):
    """A shared daemon with three chips, and each of its lights on at 40%."""
    for name in ("panel", "lcd", "keys", "front"):
        _shared_tablet.light(name).call("SetPower", "b", True)
        _shared_tablet.light(name).call("SetPercent", "di", 40.0, 0)
    return _shared_tablet
