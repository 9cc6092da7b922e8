"""An I²C chip's registers as last confirmed or written, so that only differences reach the bus."""

from collections.abc import Callable, Collection

from blightd.chips.readings import BusCounts, Identify, Readings, read_if_ours
from blightd.chips.registers import Image, Register
from blightd.chips.setup import Setup
from blightd.transport.host import BusError, Host, drive
from blightd.transport.i2c import I2cPort
from blightd.transport.links import I2cLink

ENABLE_WAIT_S = 0.0015
SET_UP_TRIES = 3


class Shadow:
    def __init__(
        self, host: Host, identify: Identify, registers: Collection[Register], volatile: Collection[Register] = ()
    ) -> None:
        """A volatile register is kept like the others, but a change in it proves nothing."""
        self._host = host
        self._identify = identify
        self._registers = registers
        self._steady = [register.address for register in registers if register not in volatile]
        self._port: I2cPort | None = None
        self._unacknowledged: set[int] = set()
        self._misreads_when_verified: int | None = None
        self.counts = BusCounts()
        self.known: Image = {}
        self.found: Image = {}
        """The registers at first contact: what firmware set, to be kept where the profile is silent."""

    @property
    def port(self) -> I2cPort:
        if self._port is None:
            raise BusError("the chip is not connected")
        return self._port

    @property
    def in_doubt(self) -> bool:
        """Whether there has been a set-up or a misread since every register last read back as known."""
        return self._misreads_when_verified != self.counts.misreads

    def doubt(self) -> None:
        self._misreads_when_verified = None

    def readings(self) -> Readings:
        return Readings(self.port, self.counts)

    def open(self, setup: Setup, address: int | None = None) -> bool:
        """Raise EN, make sure by reads alone that the chip is ours, and read it. Says whether it changed by itself."""
        assert isinstance(setup.link, I2cLink)
        self.close()
        self._port = I2cPort(
            self._host, setup.link.bus, address or setup.link.address, on_retry=self.counts.count_retry
        )
        try:
            if setup.enable:
                drive(self._host, setup.enable, True)
                self._host.pause(ENABLE_WAIT_S)
            image = read_if_ours(self.readings(), self._identify if setup.identify else None, self._registers)
        except BusError:
            self.close()
            raise
        before = {address: self.known[address] for address in self._steady if address in self.known}
        changed = any(image[address] != before[address] for address in before.keys() - self._unacknowledged)
        self.known, self.found = image, self.found or dict(image)
        self._unacknowledged.clear()
        self.doubt()
        return changed

    def write(self, address: int, value: int) -> None:
        try:
            self.port.write(address, value)
        except BusError:
            self._unacknowledged.add(address)
            raise
        self.known[address] = value

    def put(self, address: int, value: int) -> None:
        if self.known.get(address) != value:
            self.write(address, value)

    def holds(self, addresses: Collection[int] = ()) -> bool:
        """Whether these registers still hold what is known. With none named, or in doubt, all are read."""
        if self._unacknowledged:
            return False
        whole, misreads, readings = self.in_doubt or not addresses, self.counts.misreads, self.readings()
        if not all(readings.holds(each, self.known[each]) for each in (self._steady if whole else addresses)):
            return False
        if whole:
            self._misreads_when_verified = misreads
        return True

    def close(self) -> None:
        if self._port:
            self._port.close()
            self._port = None


def write_until_held(write_and_check: Callable[[], bool], reconnect: Callable[[], object]) -> None:
    """A chip that resets amid the writes keeps only the later ones. After the last try, it is left to the poll."""
    for tries_left in reversed(range(SET_UP_TRIES)):
        if write_and_check() or not tries_left:
            return
        reconnect()
