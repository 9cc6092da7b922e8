import logging
import os
import re
import socket
import tempfile
from pathlib import Path

import pytest

from blightd.frontends.syslog import SyslogHandler


@pytest.fixture
def address():
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:  # short enough for a socket
        yield Path(folder, "log")


@pytest.fixture
def log(address):
    logger = logging.Logger("test")
    logger.addHandler(SyslogHandler(str(address)))
    return logger


def syslogd(address, kind=socket.SOCK_DGRAM):
    address.unlink(missing_ok=True)
    server = socket.socket(socket.AF_UNIX, kind)
    server.settimeout(70)
    server.bind(str(address))
    return server


def parse(packet):
    pattern = rf"<(\d+)>[A-Z][a-z]{{2}} [ \d]\d \d\d:\d\d:\d\d blightd\[{os.getpid()}\]: (.*)"
    priority, text = re.fullmatch(pattern, packet.decode()).groups()
    return int(priority), text


def receive(server):
    return parse(server.recv(1 << 20))


def test_a_line_has_the_daemon_facility_and_its_priority(address, log):
    with syslogd(address) as server:
        for write, priority in ((log.critical, 26), (log.error, 27), (log.warning, 28), (log.info, 30)):
            write("50%% at 85 °C, %s", "panel")
            assert receive(server) == (priority, "50% at 85 °C, panel")


def test_a_syslogd_that_starts_late_or_restarts_gets_every_line_in_order(address, log):
    for life in ("first", "second"):
        for number in range(30):
            log.info("%s %d", life, number)
        with syslogd(address) as server:
            assert [receive(server)[1] for _ in range(30)] == [f"{life} {number}" for number in range(30)]


def test_a_stalled_syslogd_holds_nothing_up_and_is_told_what_it_missed(address, log):
    with syslogd(address) as server:
        for number in range(5000):
            log.info("%d", number)
        log.handlers[0].flush()
        accounted = lost = 0
        while accounted < 5000:
            text = receive(server)[1]
            if gap := re.match(r"(\d+) lines of the log were lost", text):
                accounted, lost = accounted + int(gap[1]), lost + int(gap[1])
            else:
                assert text == str(accounted)
                accounted += 1
        assert (accounted, lost > 0) == (5000, True)
        log.info("again")
        assert receive(server)[1] == "again"


def test_a_syslogd_may_listen_on_a_stream(address, log):
    with syslogd(address, socket.SOCK_STREAM) as server:
        server.listen()
        log.error("one")
        with server.accept()[0] as connection:
            packet = connection.recv(4096)
    assert (parse(packet[:-1]), packet[-1]) == ((27, "one"), 0)


def test_text_that_no_socket_would_take_does_not_block_the_next_line(address, log):
    with syslogd(address) as server:
        for text in ("°" * 500_000, "\udcff\0\x1b", "next"):
            log.info("%s", text)
        assert set(receive(server)[1]) == {"°"}
        assert [receive(server)[1], receive(server)[1]] == [r"\udcff\x00\x1b", "next"]
