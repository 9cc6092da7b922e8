"""What a noisy I²C bus does to transfers, as users of Raspberry Pis report it."""

from random import Random


class Noise:
    """Spoils about `rate` of the transfers. The same seed spoils the same ones."""

    def __init__(self, seed: int = 0, rate: float = 0.05) -> None:
        self._random = Random(seed)
        self._rate = rate

    def misses_address(self) -> bool:
        """Whether the chip never hears this transfer."""
        return self._strikes()

    def misses_data(self) -> bool:
        """Whether the chip takes this write, but its last acknowledgement is lost."""
        return self._strikes()

    def corrupt(self, byte: int) -> int:
        if not self._strikes():
            return byte
        return 0xFF if byte == 0 and self._random.random() < 0.5 else byte ^ 0x80

    def _strikes(self) -> bool:
        # A transfer runs two risks: one at its address, and one at its data.
        return self._random.random() < self._rate / 2
