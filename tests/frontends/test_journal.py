import logging
import os
import sys

import pytest

from blightd.chips.faults import FAULTS
from blightd.core.events import ConditionEvent, FaultEvent, NoiseEvent
from blightd.frontends.journal import log_condition, log_fault, log_noise, message_id, start_logging
from scripts.generate_system import catalog
from systemd import journal


@pytest.fixture
def entries(monkeypatch):
    """What would have gone to the journal."""
    sent = []
    monkeypatch.setattr(journal, "sendv", lambda *fields: sent.append(dict(each.split("=", 1) for each in fields)))
    monkeypatch.setattr(logging.root, "handlers", [])
    monkeypatch.delenv("JOURNAL_STREAM", raising=False)
    level = logging.root.level
    yield sent
    logging.root.setLevel(level)


def event(active, chip="panel"):
    return FaultEvent(chip, "arc2c0608", FAULTS["led_open"], active, b"\x40\x02", 0)


def test_a_fault_is_an_error_and_its_end_is_information_each_with_its_fields(entries):
    start_logging("journal")
    log_fault(event(True))
    log_fault(event(False))
    common = {
        "SYSLOG_IDENTIFIER": "blightd",
        "BLIGHTD_CHIP": "panel",
        "BLIGHTD_MODEL": "arc2c0608",
        "BLIGHTD_FAULT": "led_open",
        "BLIGHTD_STATUS": "40 02",
    }
    appeared, cleared = entries
    assert appeared.items() >= (common | {"PRIORITY": "3", "MESSAGE_ID": message_id("led_open")}).items()
    assert cleared.items() >= (common | {"PRIORITY": "6", "MESSAGE_ID": message_id("cleared")}).items()


def test_a_fault_on_a_bus_that_has_misread_says_so_and_noise_has_an_entry_of_its_own(entries):
    start_logging("journal")
    log_fault(event(True))
    log_fault(event(True)._replace(misreads=3))
    log_noise(NoiseEvent("panel", "arc2c0608", 3, 5))
    assert ["may be noise" in entry["MESSAGE"] for entry in entries[:2]] == [False, True]
    expected = {"MESSAGE_ID": message_id("noise"), "BLIGHTD_MISREADS": "3", "BLIGHTD_RETRIES": "5", "PRIORITY": "4"}
    assert entries[2].items() >= expected.items()


def test_a_name_is_never_a_format_and_a_message_stays_one_line(entries):
    start_logging("journal")
    log_fault(event(True, chip="%s%n{0}"))
    logging.getLogger("blightd").warning("%s", "one\nPRIORITY=0\x1b[2J")
    assert entries[0]["MESSAGE"].startswith("%s%n{0}: led_open")
    assert (entries[1]["MESSAGE"], entries[1]["PRIORITY"]) == (r"one\nPRIORITY=0\x1b[2J", "4")


@pytest.mark.parametrize("stderr_is_journal", [True, False])
def test_auto_means_the_journal_only_where_standard_error_leads_to_it(entries, monkeypatch, capfd, stderr_is_journal):
    status = os.fstat(sys.stderr.fileno())
    monkeypatch.setenv("JOURNAL_STREAM", f"{status.st_dev}:{status.st_ino + (not stderr_is_journal)}")
    start_logging("auto")
    log_fault(event(False))
    printed = capfd.readouterr().err
    assert (len(entries), printed) == ((1, "") if stderr_is_journal else (0, "blightd: panel: led_open has cleared\n"))


@pytest.mark.parametrize("topic", ["inputs-lost", "lid-lost", "supply-lost", "low-battery"])
def test_a_condition_has_an_entry_in_the_catalog_for_its_start_and_for_its_end(entries, topic):
    start_logging("journal")
    log_condition(ConditionEvent(topic, "{0}%s", "{1}%d"))
    log_condition(ConditionEvent(topic, "", ""))
    started, ended = entries
    assert (started["MESSAGE"][:7], started["MESSAGE"][-7:], started["BLIGHTD_LIGHT"]) == (
        "{0}%s: ",
        ": {1}%d",
        "{0}%s",
    )
    assert [(each["PRIORITY"], each["BLIGHTD_ACTIVE"]) for each in entries] == [("4", "1"), ("6", "0")]
    assert started["MESSAGE_ID"] != ended["MESSAGE_ID"]
    assert all(f"-- {each['MESSAGE_ID']}" in catalog() for each in entries)
