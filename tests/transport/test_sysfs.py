"""Finding, reading and writing a folder with the kernel's files."""

import contextlib
import shutil

import pytest

from blightd.transport import sysfs
from blightd.transport.host import BusError, NoAnswerError
from blightd.transport.inotify import Inotify
from blightd.transport.links import KernelLink
from blightd.transport.sysfs import NoSuchLightError, SysfsLight, find_folders
from tests.kernel_folders import backlight, led


def find(pattern, **keywords):
    return find_folders(KernelLink(str(pattern)), **keywords)[0]


def test_a_pattern_must_fit_exactly_one_device(tmp_path):
    with pytest.raises(NoAnswerError, match="is not there: load its driver"):
        find(tmp_path / "*kbd_backlight")
    keys = led(tmp_path / "tpacpi::kbd_backlight")
    (tmp_path / "link::kbd_backlight").symlink_to(keys)
    (tmp_path / "notes on kbd_backlight").mkdir()
    assert find(tmp_path / "*kbd_backlight").resolve() == keys
    led(tmp_path / "dell::kbd_backlight")
    with pytest.raises(NoSuchLightError, match=r"fits 2 devices \(dell::kbd_backlight, link::kbd_backlight\)"):
        find(tmp_path / "*kbd_backlight")


def test_a_folder_whose_name_looks_like_a_pattern_is_taken_as_it_is(tmp_path):
    backlight(tmp_path / "panel0")
    assert find(backlight(tmp_path / "panel[0]")).name == "panel[0]"


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda folder: (folder / "brightness").unlink(), "it has no file named brightness"),
        (lambda folder: (folder / "max_brightness").unlink(), "it has no file named max_brightness"),
        (lambda folder: (folder / "max_brightness").write_text("0\n"), "its max_brightness is '0'"),
        (lambda folder: (folder / "max_brightness").write_text("lots"), "its max_brightness is 'lots'"),
        (lambda folder: (folder / "max_brightness").write_text("9" * 11), "its max_brightness is '99999999999'"),
        (lambda folder: (shutil.rmtree(folder), folder.touch()), "it is not a folder"),
    ],
)
def test_a_folder_that_is_no_light_is_an_error_that_says_why(tmp_path, spoil, reason):
    spoil(backlight(tmp_path / "panel"))
    with pytest.raises(NoSuchLightError, match=f"is no backlight or LED, as {reason}: `blightctl probe`"):
        find(tmp_path / "panel")


def test_blightds_own_devices_are_never_taken(tmp_path):
    twin = backlight(tmp_path / "class" / "twin", blightd_bridge=1)
    with pytest.raises(NoSuchLightError, match="blightd's own device"):
        find(twin)
    with pytest.raises(NoAnswerError):
        find(tmp_path / "class" / "*")
    real = backlight(tmp_path / "class" / "real")
    assert find(tmp_path / "class" / "*") == real
    with pytest.raises(NoSuchLightError, match="blightd's own device"):
        find(real, own_tree=tmp_path / "class")


def test_a_missing_backlight_names_the_one_that_took_over(tmp_path, monkeypatch):
    monkeypatch.setattr(sysfs, "CLASSES", tmp_path)
    backlight(tmp_path / "backlight" / "intel_backlight")
    with pytest.raises(NoAnswerError, match="the kernel has intel_backlight"):
        find(tmp_path / "backlight" / "acpi_video0")


def test_a_shorter_number_replaces_a_longer_one(tmp_path):
    light = SysfsLight(backlight(tmp_path / "panel", brightness=1000))
    light.write("brightness", 7)
    assert ((tmp_path / "panel" / "brightness").read_text(), light.read("brightness")) == ("7\n", "7")


@pytest.mark.parametrize("change", [{"max_brightness": 15}, {"blightd_bridge": 1}])
def test_a_device_that_was_replaced_or_has_gone_is_noticed(tmp_path, change):
    light = SysfsLight(backlight(tmp_path / "panel"))
    light.confirm()
    backlight(tmp_path / "panel", **change)
    with pytest.raises(NoAnswerError, match="was replaced"):
        light.confirm()
    shutil.rmtree(tmp_path / "panel")
    for use in (light.confirm, lambda: light.write("brightness", 1)):
        with pytest.raises(NoAnswerError, match="has gone"):
            use()


def test_access_is_borrowed_only_where_the_file_is_not_writable(tmp_path, monkeypatch):
    folder, sent = backlight(tmp_path / "panel"), []
    SysfsLight(folder, lambda folder: pytest.fail("it is writable"))
    monkeypatch.setattr(sysfs.os, "access", lambda *_: False)  # root may write anything
    with pytest.raises(BusError, match=r"no permission to write .*: run blightd as its service"):
        SysfsLight(folder)
    light = SysfsLight(folder, lambda folder: {"brightness": sent.append})
    light.write("brightness", 9)
    assert (sent, light.can_write("bl_power")) == ([9], False)


def test_inotify_hears_a_write_but_not_a_read(tmp_path):
    file = backlight(tmp_path / "panel") / "brightness"
    with contextlib.closing(Inotify()) as inotify:
        inotify.watch(str(file))
        inotify.watch(str(tmp_path / "missing"))
        file.read_text()
        assert not inotify.drain()
        file.write_text("3")
        assert [inotify.drain(), inotify.drain()] == [True, False]
