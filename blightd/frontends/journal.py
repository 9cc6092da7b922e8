"""The log: structured entries in the journal, or plain lines for syslog or standard error."""

import logging
import math
import os
import sys

from blightd.core.events import ConditionEvent, FaultEvent, HeatEvent, NoiseEvent, SensorEvent
from blightd.frontends.syslog import PRIORITIES, SyslogHandler
from blightd.text import printable

try:
    from _sha1 import sha1  # type: ignore[import-not-found]  # hashlib would load OpenSSL, which takes 3 MiB
except ImportError:
    from hashlib import sha1

log = logging.getLogger("blightd.fault")

_ID_NAMESPACE = bytes.fromhex("6b1f0c528f0e4c0b9d573a1e6f4b7c19")
_CONDITIONS = {
    "inputs-lost": ("no input can be read, so it will not go dark for idleness: {}", "an input can be read again"),
    "lid-lost": ("the lid cannot be read, so it counts as open: {}", "the lid can be read again"),
    "lid-broken": ("the lid's switch seems broken, so it is ignored until it opens: {}", ""),
    "supply-lost": ("the power supply cannot be read, so it counts as mains: {}", "the power supply can be read again"),
    "low-battery": ("the battery is low, so the brightness is limited: {}", "the battery no longer limits it"),
}
"""The text for the start of each, and for its end."""


def message_id(name: str) -> str:
    """The MESSAGE_ID for a fault's appearance, by its name, or for any fault's end, by "cleared"; or for "noise"."""
    digest = bytearray(sha1(_ID_NAMESPACE + name.encode()).digest()[:16])
    digest[6], digest[8] = digest[6] & 0x0F | 0x50, digest[8] & 0x3F | 0x80  # a UUID of version 5 (RFC 9562)
    return digest.hex()


class _JournalHandler(logging.Handler):
    def __init__(self) -> None:
        from systemd import journal

        super().__init__()
        self._sendv = journal.sendv

    def emit(self, record: logging.LogRecord) -> None:
        fields = {
            "MESSAGE": self.format(record),
            "PRIORITY": PRIORITIES.get(record.levelno, 7),
            "SYSLOG_IDENTIFIER": "blightd",
            **getattr(record, "fields", {}),
        }
        try:
            self._sendv(*(f"{key}={value}" for key, value in fields.items()))
        except OSError:
            self.handleError(record)


class _Formatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:  # noqa: N802
        return printable(super().formatMessage(record))


def start_logging(destination: str) -> None:
    """`auto` means the journal when that is where standard error leads. Raises ImportError for `journal`."""
    handler: logging.Handler = logging.StreamHandler()
    handler.setFormatter(_Formatter("blightd: %(message)s"))
    if destination == "syslog":
        handler = SyslogHandler()
        handler.setFormatter(_Formatter())
    elif destination == "journal" or (destination == "auto" and _stderr_is_journal()):
        try:
            handler = _JournalHandler()
            handler.setFormatter(_Formatter())
        except ImportError:
            if destination == "journal":
                raise
    logging.basicConfig(level=logging.INFO, handlers=[handler], force=True)


def _stderr_is_journal() -> bool:
    status = os.fstat(sys.stderr.fileno())
    return os.environ.get("JOURNAL_STREAM") == f"{status.st_dev}:{status.st_ino}"


def log_fault(event: FaultEvent) -> None:
    name, status = event.fault.name, event.status.hex(" ")
    fields = {
        "MESSAGE_ID": message_id(name if event.active else "cleared"),
        "BLIGHTD_CHIP": event.chip,
        "BLIGHTD_MODEL": event.model,
        "BLIGHTD_FAULT": name,
        "BLIGHTD_ACTIVE": int(event.active),
        "BLIGHTD_STATUS": status,
    }
    if event.active:
        # Reading clears a bit, so it cannot be read twice.
        doubt = f"; this bus has misread {event.misreads} times, so the fault may be noise" if event.misreads else ""
        message = f"{event.chip}: {name}: {event.fault.summary} (status {status}){doubt}"
        log.error("%s", message, extra={"fields": fields | {"BLIGHTD_MISREADS": event.misreads}})
    else:
        log.info("%s: %s has cleared", event.chip, name, extra={"fields": fields})


def log_noise(event: NoiseEvent) -> None:
    fields = {
        "MESSAGE_ID": message_id("noise"),
        "BLIGHTD_CHIP": event.chip,
        "BLIGHTD_MODEL": event.model,
        "BLIGHTD_MISREADS": event.misreads,
        "BLIGHTD_RETRIES": event.retries,
    }
    message = "%s: its bus is noisy (%d misreads and %d retries so far): check the pull-ups, the wiring and the clock"
    log.warning(message, event.chip, event.misreads, event.retries, extra={"fields": fields})


def log_sensor(event: SensorEvent) -> None:
    fields = {
        "MESSAGE_ID": message_id("sensor-lost" if event.trouble else "sensor-found"),
        "BLIGHTD_SENSOR": event.sensor,
        "BLIGHTD_ACTIVE": int(bool(event.trouble)),
    }
    if event.trouble:
        meanwhile = "automatic brightness waits" if event.kind == "light" else "a fallback limit applies"
        log.warning("sensor %s: %s; until then, %s", event.sensor, event.trouble, meanwhile, extra={"fields": fields})
    else:
        log.info("sensor %s is back", event.sensor, extra={"fields": fields})


def log_heat(event: HeatEvent) -> None:
    fields = {
        "MESSAGE_ID": message_id("thermal" if event.binds else "thermal-ended"),
        "BLIGHTD_LIGHT": event.light,
        "BLIGHTD_SENSOR": event.sensor,
        "BLIGHTD_CELSIUS": f"{math.nan if event.celsius is None else event.celsius:g}",
        "BLIGHTD_ACTIVE": int(event.binds),
    }
    what = f"keeps it at {event.percent:.0f}%" if event.binds else "no longer applies"
    reading = "cannot be read" if event.celsius is None else f"is at {event.celsius:.1f} °C"
    message = f"{event.light}: the thermal limit {what} ({event.sensor} {reading})"
    log.log(logging.WARNING if event.binds else logging.INFO, "%s", message, extra={"fields": fields})


def condition_text(event: ConditionEvent) -> str:
    started, ended = _CONDITIONS[event.topic]
    return ": ".join(filter(None, (event.light, started.format(event.detail) if event.detail else ended)))


def log_condition(event: ConditionEvent) -> None:
    fields = {
        "MESSAGE_ID": message_id(event.topic if event.detail else f"{event.topic}-ended"),
        "BLIGHTD_ACTIVE": int(bool(event.detail)),
    } | ({"BLIGHTD_LIGHT": event.light} if event.light else {})
    log.log(logging.WARNING if event.detail else logging.INFO, "%s", condition_text(event), extra={"fields": fields})
