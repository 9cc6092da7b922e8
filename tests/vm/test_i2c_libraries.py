"""The host's ioctl tests again, on Debian's versions of smbus2 and periphery."""

from tests.transport.test_linux import *  # noqa: F403
