"""Why a device that is in reach did not do as asked."""


class RefusedError(Exception):
    """The device could do this, but not as asked or not now. It stays connected."""


class UnsupportedError(RefusedError):
    """The device has no such feature."""
