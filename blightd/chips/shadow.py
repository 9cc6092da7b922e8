"""An I²C chip's registers as last read or written, so that only differences reach the bus."""

from collections.abc import Callable, Iterable

from blightd.chips.registers import Image, Register
from blightd.chips.setup import Setup
from blightd.transport.host import BusError, Host, drive
from blightd.transport.i2c import I2cPort
from blightd.transport.links import I2cLink

Identify = Callable[[I2cPort], None]

ENABLE_WAIT_S = 0.0015


def read_image(port: I2cPort, registers: Iterable[Register]) -> Image:
    return {register.address: port.read(register.address) for register in registers if register.safe_to_read}


class Shadow:
    def __init__(self, host: Host, identify: Identify) -> None:
        self._host = host
        self._identify = identify
        self._port: I2cPort | None = None
        self.known: Image = {}
        self.found: Image = {}
        """The registers at first contact: what firmware set, to be kept where the profile is silent."""

    @property
    def port(self) -> I2cPort:
        if self._port is None:
            raise BusError("the chip is not connected")
        return self._port

    def open(self, setup: Setup, address: int | None = None) -> None:
        """Raise EN, and make sure by reads alone that the chip is ours."""
        assert isinstance(setup.link, I2cLink)
        self.close()
        port = I2cPort(self._host, setup.link.bus, address or setup.link.address)
        try:
            if setup.enable:
                drive(self._host, setup.enable, True)
                self._host.pause(ENABLE_WAIT_S)
            if setup.identify:
                self._identify(port)
            else:
                port.read(0)
        except BusError:
            port.close()
            raise
        self._port = port

    def load(self, registers: Iterable[Register]) -> bool:
        """Read the chip afresh. Returns whether it has changed by itself."""
        before, self.known = self.known, self.read(registers)
        self.found = self.found or dict(self.known)
        return any(self.known.get(address, value) != value for address, value in before.items())

    def read(self, registers: Iterable[Register]) -> Image:
        return read_image(self.port, registers)

    def put(self, address: int, value: int) -> None:
        if self.known.get(address) != value:
            # Unknown until the write is acknowledged.
            self.known.pop(address, None)
            self.port.write(address, value)
            self.known[address] = value

    def holds(self, addresses: Iterable[int]) -> bool:
        return all(self.port.read(address) == self.known.get(address) for address in addresses)

    def close(self) -> None:
        if self._port:
            self._port.close()
            self._port = None
