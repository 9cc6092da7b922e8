"""A root with BusyBox, Python and three libraries, booted by BusyBox's init in namespaces of its own."""

import os
import re
import shutil
import signal
import subprocess
import sys
import sysconfig
from importlib.util import find_spec
from pathlib import Path

from tests.process.stage import REPOSITORY, need_root, until

PYTHON = Path(sys.executable).resolve()
STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))
# Debian 12's pyfuse3 is two modules.
PACKAGES = ("blightd", "ruamel.yaml", "smbus2", "pyfuse3", "_pyfuse3")
EXTENSIONS = ("_ctypes", "zlib", "pyfuse3")
"""Only these get the shared libraries that they link to."""
SCRIPT = "/etc/init.d/S15blightd"
LAUNCHER = f"""#!{PYTHON} -S
import sys
sys.path.append("/opt")
from blightd.daemon.main import main
sys.exit(main())
"""
# The last line keeps init from going on to sync the machine's disks.
INITTAB = """::sysinit:/bin/mount -t proc proc /proc
::sysinit:/bin/touch /run/booted
::shutdown:/etc/init.d/rcK
::shutdown:/bin/touch /run/down
::shutdown:/bin/sleep 1000
::respawn:/bin/sleep 1000
"""
BOOT = """root=$1 && shift &&
for path; do mount --bind -o ro "$path" "$root$path" || exit; done &&
for node in null fuse; do mount --bind /dev/$node "$root/dev/$node" || exit; done &&
exec setpriv --bounding-set=-sys_boot chroot "$root" /bin/init
"""


class SmallRoot:
    """Its mounts and processes all end with its init."""

    def __init__(self, stage):
        need_root()
        self._stage, self.path = stage, stage.folder / "root"
        for folder in ("bin", "run", "proc", "var/log", STANDARD_LIBRARY):
            self.file(folder).mkdir(parents=True)
        busybox = shutil.which("busybox")
        self._add_programs(busybox)
        for applet in set(stage.output(busybox, "--list").split()) - {"busybox"}:
            self.file(f"bin/{applet}").symlink_to(busybox)
        self._add_packages()
        for name, text in {
            "usr/bin/blightd": LAUNCHER,
            SCRIPT: (REPOSITORY / "packaging/blightd.init").read_text(),
            "etc/init.d/rcK": f"#!/bin/sh\n{SCRIPT} stop\ntrue\n",
            "etc/inittab": INITTAB,
            **dict.fromkeys(("dev/null", "dev/fuse", "dev/console"), ""),
        }.items():
            self.write(name, text).chmod(0o755)

    def __enter__(self):
        namespaces = ("unshare", "--mount", "--pid", "--net", "--kill-child", "--propagation=private")
        boot = ("sh", "-c", BOOT, "sh", self.path, STANDARD_LIBRARY)
        self._unshare = self._stage.spawn(*namespaces, *boot, env={"PATH": "/usr/sbin:/usr/bin:/sbin:/bin"})
        until(lambda: self.file("run/booted").exists() or self._unshare.poll() is not None)
        pid = self._unshare.pid
        self._init = int(Path(f"/proc/{pid}/task/{pid}/children").read_text())
        return self

    def __exit__(self, *_):
        os.kill(self._init, signal.SIGKILL)
        self._unshare.wait()

    def file(self, name):
        return self.path / str(name).lstrip("/")

    def write(self, name, text):
        self.file(name).parent.mkdir(parents=True, exist_ok=True)
        self.file(name).write_text(text)
        return self.file(name)

    def run(self, command):
        enter = (shutil.which("nsenter"), f"--target={self._init}", "--mount", "--pid", "--net", "--root", "--wd")
        return self._stage.run(*enter, "/bin/sh", "-c", command, env={"PATH": "/bin:/usr/bin"})

    def output(self, command):
        done = self.run(command)
        assert done.returncode == 0, (done.stdout, done.stderr, self.log)
        return done.stdout.strip()

    @property
    def log(self):
        file = self.file("var/log/messages")
        return file.read_text() if file.exists() else ""

    def _add_programs(self, busybox):
        origins = [find_spec(name).origin for name in EXTENSIONS]
        linked = subprocess.run(["ldd", PYTHON, busybox, *origins], capture_output=True, text=True, check=False).stdout
        libraries = set(re.findall(r"(/\S+) \(0x", linked))
        # glibc loads it to end a thread.
        libraries |= {Path(each).with_name("libgcc_s.so.1") for each in libraries if each.endswith("/libc.so.6")}
        for file in (PYTHON, busybox, *libraries):
            self.file(file).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(file, self.file(file))

    def _add_packages(self):
        self.file("opt").mkdir(exist_ok=True)
        for spec in filter(None, map(find_spec, PACKAGES)):
            if spec.submodule_search_locations:
                shutil.copytree(Path(spec.origin).parent, self.file("opt").joinpath(*spec.name.split(".")))
            else:
                shutil.copy(spec.origin, self.file("opt"))
