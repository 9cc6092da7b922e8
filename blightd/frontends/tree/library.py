"""pyfuse3, without two imports that take over 5 MiB. Neither needs to be installed."""

from types import SimpleNamespace

from blightd.frontends.imports import standing_in

_UNUSED = {
    "trio": SimpleNamespace(),  # fuse_on_asyncio takes its place
    # pyfuse3 asks it only for its own version.
    "importlib.metadata": SimpleNamespace(version=lambda _: "unknown", PackageNotFoundError=ImportError),
}

with standing_in(_UNUSED):
    import pyfuse3

__all__ = ["pyfuse3"]
