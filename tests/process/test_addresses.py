"""Bus addresses other than a plain path."""

import re
import select
import socket
import socketserver
import subprocess
import threading
from contextlib import suppress

import pytest

from tests.process.stage import BIN, BUS_CONFIG, SHIPPED_POLICY

VARIABLE = "DBUS_SYSTEM_BUS_ADDRESS"


@pytest.fixture
def relay(stage):
    """A port that leads to the bus's socket, as `ssh -L` makes one. The bus takes the relay's user for the caller."""

    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.socket(socket.AF_UNIX) as bus, suppress(OSError):
                bus.connect(str(stage.socket))
                other = {bus: self.request, self.request: bus}
                while data := (ready := select.select(other, [], [])[0][0]).recv(1 << 16):
                    other[ready].sendall(data)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server.server_address[1]
        server.shutdown()


@pytest.fixture
def closed_port():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield reserved.getsockname()[1]


def test_blightctl_takes_each_form_of_address(stage, relay, closed_port):
    daemon = stage.start()
    (stage.folder / "100%").symlink_to(stage.socket)
    addresses = (
        f"tcp:host=127.0.0.1,port={relay}",
        f"tcp:port={relay},guid=00,family=ipv4,host=localhost;",
        f"tcp:family=ipv4,port={relay}",
        f"tcp:host=127%2e0.0.1,port={relay}",
        f"autolaunch:;unix:path={stage.folder}/none;tcp:host=127.0.0.1,port={relay}",
        f"tcp:host=127.0.0.1,port={closed_port};unix:path={stage.socket}",
        f"unix:path={stage.folder}/100%",
    )
    for level, address in enumerate(addresses, 1):
        stage.env[VARIABLE] = address
        stage.ctl("set", str(level))
        assert daemon.light()["Brightness"] == level


def test_the_daemon_serves_over_tcp_and_a_second_one_gives_way_before_it_lights_anything(stage, relay):
    stage.env[VARIABLE] = f"tcp:host=127.0.0.1,port={relay}"
    stage.start()
    follower = stage.follow(BIN / "blightctl", "get", "--follow")
    follower.wait_for("\n")
    stage.ctl("set", "77")
    follower.wait_for("\n77\n")
    second = stage.launch(state="other")
    assert second.process.wait() == 1
    assert second.log == "blightd: another blightd is on the system bus: stop it first\n"
    assert list(second.state_dir.iterdir()) == []


@pytest.mark.parametrize("anonymous", [True, False])
def test_a_bus_that_listens_on_tcp_knows_no_user_so_blightctl_may_at_most_read(stage, anonymous):
    extra = "<listen>tcp:host=127.0.0.1,port=0</listen>" + "<auth>ANONYMOUS</auth><allow_anonymous/>" * anonymous
    owner = '<policy context="default"><allow own="*"/></policy>'
    config = stage.folder / "bus.conf"
    config.write_text(BUS_CONFIG.format(socket=stage.socket, policy=SHIPPED_POLICY + owner + extra))
    command = ("dbus-daemon", f"--config-file={config}", "--nofork", "--nosyslog", "--print-address")
    stage.bus = stage.spawn(*command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    address = re.search(r"tcp:[^;\n]*", stage.bus.stdout.readline())[0]
    stage.start()
    stage.env[VARIABLE] = address
    if anonymous:
        assert stage.ctl("max") == "4095"
    assert ("only root" if anonymous else "does not accept this user") in stage.ctl_error("set", "5")


def test_an_address_that_leads_nowhere_gets_a_plain_error(stage, closed_port):
    causes = {
        f"tcp:host=127.0.0.1,port={closed_port}": "Connection refused",
        f"tcp:host=127.0.0.1,port={closed_port + 0x10000}": "holds no address",
        "tcp:host=127.0.0.1,port=x": "holds no address",
        "unix:tmpdir=/tmp": "holds no address",
    }
    for address, cause in causes.items():
        stage.env[VARIABLE] = address
        assert cause in stage.ctl_error("get")
