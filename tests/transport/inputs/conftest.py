import pytest

from tests.transport.inputs.desk import Desk


@pytest.fixture
def desk():
    desk = Desk()
    yield desk
    desk.loop.close()
