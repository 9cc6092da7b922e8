"""Why a request or an order fails."""

from blightd.chips.device import RefusedError as RefusedError
from blightd.chips.device import UnsupportedError as UnsupportedError


class InvalidRequestError(ValueError):
    """Out of range. Nothing has changed."""


class UnreachableError(Exception):
    """The chip did not get it. A level or power is kept for the chip's return, and an order is dropped."""
