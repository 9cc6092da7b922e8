"""dbus-broker as a stage's system bus, in dbus-daemon's place."""

import socket
import subprocess

from tests.process.stage import BUS_CONFIG, REPOSITORY, SHIPPED_POLICY, need_root

UNPACKED = REPOSITORY / "build/dbus-broker"
# The launcher takes its socket as from systemd, and has fixed paths for the broker and for the journal.
LAUNCH = """
    mount -t overlay -o "lowerdir=$1/usr/bin:/usr/bin" overlay /usr/bin
    mount --bind "$2/run" /run
    exec 3<&0 </dev/null
    LISTEN_PID=$$ LISTEN_FDS=1 exec dbus-broker-launch --scope=system --config-file="$2/bus.conf"
"""


def start_broker(stage):
    need_root()
    subprocess.run([REPOSITORY / "scripts/fetch-dbus-broker", UNPACKED], check=True)
    (stage.folder / "bus.conf").write_text(BUS_CONFIG.format(socket=stage.socket, policy=SHIPPED_POLICY))
    (stage.folder / "run/systemd/journal").mkdir(parents=True)
    with socket.socket(socket.AF_UNIX) as listener, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as journal:
        journal.bind(str(stage.folder / "run/systemd/journal/socket"))
        stage.spawn("cat", stdin=journal, stdout=subprocess.DEVNULL)
        listener.bind(str(stage.socket))
        listener.listen()
        stage.socket.chmod(0o666)
        namespace = ("unshare", "--mount", "--propagation=private")
        stage.bus = stage.spawn(*namespace, "sh", "-ec", LAUNCH, "sh", UNPACKED, stage.folder, stdin=listener)
