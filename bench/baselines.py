"""The least that each library can do: `python -m bench.baselines dbus`, or `fuse FOLDER`."""

import asyncio
import queue
import stat
import sys
import threading

NAME = "org.blightd.Baseline"
FILE = 2


async def serve_dbus():
    from dbus_next.aio import MessageBus
    from dbus_next.service import ServiceInterface, method

    class Empty(ServiceInterface):
        @method()
        def SetBrightness(self, level: "u", fade_ms: "i"):  # noqa: F821, N802
            pass

    bus = await MessageBus().connect()
    bus.export("/", Empty(NAME))
    await bus.request_name(NAME)
    print("ready", flush=True)
    await bus.wait_for_disconnect()


async def serve_fuse(folder):
    import signal

    import pyfuse3
    import pyfuse3.asyncio

    loop, jobs = asyncio.get_running_loop(), queue.SimpleQueue()

    def work():
        while True:
            loop.call_soon_threadsafe(jobs.get().set_result, None)

    threading.Thread(target=work, daemon=True).start()

    class Empty(pyfuse3.Operations):
        async def getattr(self, inode, ctx=None):
            entry = pyfuse3.EntryAttributes()
            entry.st_ino = inode
            entry.st_mode = (stat.S_IFDIR if inode == pyfuse3.ROOT_INODE else stat.S_IFREG) | 0o755
            return entry

        async def lookup(self, parent, name, ctx=None):
            return await self.getattr(FILE)

        async def setattr(self, inode, attr, fields, fh, ctx):
            return await self.getattr(inode)

        async def open(self, inode, flags, ctx):
            return pyfuse3.FileInfo(fh=inode, direct_io=True)

        async def write(self, fh, offset, data):
            # As any write must that reaches a bus, reports its errors, and never blocks the event loop.
            jobs.put(done := loop.create_future())
            await done
            return len(data)

        async def release(self, fh):
            pass

    pyfuse3.asyncio.enable()
    pyfuse3.init(Empty(), folder, {"default_permissions"})
    loop.add_signal_handler(signal.SIGTERM, pyfuse3.terminate)
    print("ready", flush=True)
    try:
        await pyfuse3.main()
    finally:
        pyfuse3.close(unmount=True)


if __name__ == "__main__":
    asyncio.run(serve_dbus() if sys.argv[1] == "dbus" else serve_fuse(sys.argv[2]))
