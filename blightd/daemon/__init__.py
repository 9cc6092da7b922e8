"""The daemon: its command line, and the wiring of its parts."""

from blightd.frontends.imports import standing_in

# asyncio loads OpenSSL if it can, which takes 4 MiB.
with standing_in({"ssl": None}):
    import asyncio  # noqa: F401
