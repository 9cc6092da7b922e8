"""Inverted lights and groups of LEDs, as plain folders under the whole core."""

import socket
import threading

import pytest

from blightd.daemon.light_access import Borrower, lend
from blightd.profile.load import parse_profile
from blightd.profile.problems import ProfileError
from blightd.transport import sysfs
from blightd.transport.links import KernelLink
from blightd.transport.sysfs_shapes import open_light
from tests.kernel_folders import backlight, led
from tests.rig import profile_text, psemi, sc668


def entry(device, group=False, **light):
    return {"model": "kernel", "device": str(device), "group": group, "light": {"curve": "linear"} | light}


@pytest.fixture
def run(build):
    def run(*args, **keys):
        rig = build(panel=entry(*args, **keys))
        rig.host.open_light = open_light
        return rig.start()

    return run


def levels(rig, *folders):
    rig.advance(6)
    return [int((each / "brightness").read_text()) for each in folders]


@pytest.mark.parametrize("make", [backlight, led])
def test_an_inverted_light_is_an_ordinary_one_to_everything_else(run, tmp_path, make):
    folder = make(tmp_path / "panel", brightness=200, max_brightness=1000)
    rig = run(folder, inverted=True)
    assert (levels(rig, folder), rig.light().request.level) == ([200], 800)
    for act, written in (
        (lambda: rig.light().set_percent(100, 300), 0),
        (lambda: rig.light().set_level(0, 0), 1000),
        (lambda: (folder / "brightness").write_text("700\n"), 700),
        (lambda: rig.light().set_power(False), 1000),
        (lambda: rig.light().set_power(True), 700),
        (rig.board.suspend, 700 if make is backlight else 1000),
        (rig.board.resume, 700),
        (rig.restart, 700),
    ):
        act()
        assert levels(rig, folder) == [written]
    assert rig.light().request.level == 300


def test_an_inverted_lights_hotkey_is_turned_round_and_its_blanking_is_none(run, tmp_path):
    folder = backlight(tmp_path / "panel", type="platform")
    rig = run(folder, inverted=True)
    rig.advance(6)
    (folder / "actual_brightness").write_text("100\n")
    rig.advance(6)
    assert rig.light().request.level == 900
    backlight(folder, type="platform", bl_power=4, actual_brightness=0)
    assert open_light(KernelLink(str(folder), inverted=True)).read("actual_brightness") == "0"


def test_a_reload_may_invert_a_light(run, tmp_path):
    rig = run(folder := backlight(tmp_path / "panel"))
    rig.light().set_level(900, 0)
    rig.advance(6)
    rig.reload(profile_text(panel=entry(folder, inverted=True)))
    assert (levels(rig, folder), rig.light().request.level) == ([100], 900)


def test_only_a_kernel_light_is_inverted():
    banked = sc668()
    banked["banks"]["keys"]["light"]["inverted"] = True
    dimmed = psemi(dimming={"source": "pwm", "device": "/sys/class/backlight/pwm"}, light={"inverted": True})
    for chip in (banked, dimmed, psemi(group=True)):
        with pytest.raises(ProfileError, match="is for model: kernel"):
            parse_profile(profile_text(panel=chip))


def test_a_group_takes_each_level_of_its_first_led_and_new_members(run, tmp_path):
    leds = [led(tmp_path / f"leds/key{n}", max_brightness=top) for n, top in enumerate((50, 50, 250))]
    rig = run(tmp_path / "leds/key*", group=True, kind="keyboard")
    rig.light().set_level(40, 300)
    assert levels(rig, *leds) == [40, 40, 200]
    (leds[0] / "brightness").write_text("10\n")
    assert (levels(rig, *leds), rig.light().request.level) == ([10, 10, 50], 10)
    leds.append(led(tmp_path / "leds/key3", max_brightness=50))
    assert levels(rig, *leds) == [10, 10, 50, 10]
    rig.light().set_power(False)
    assert levels(rig, *leds) == [0, 0, 0, 0]


def test_a_group_is_of_leds_and_is_asked_for(tmp_path):
    led(tmp_path / "a1"), led(tmp_path / "a2"), backlight(tmp_path / "b")
    with pytest.raises(sysfs.NoSuchLightError, match="set group: true"):
        open_light(KernelLink(f"{tmp_path}/a*"))
    with pytest.raises(sysfs.NoSuchLightError, match="is no LED"):
        open_light(KernelLink(f"{tmp_path}/*", group=True))


def test_the_service_borrows_the_largest_group_in_one_call(tmp_path, monkeypatch):
    leds = [led(tmp_path / f"leds/key{n}") for n in range(250)]
    (config := tmp_path / "board.yaml").write_text(profile_text(keys=entry(tmp_path / "leds/key*", group=True)))
    monkeypatch.setattr(sysfs, "_writable", lambda folder: [])
    monkeypatch.chdir(tmp_path)

    def answer_once():
        with listener, listener.accept()[0] as connection:
            lend(config, connection)

    listener = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    listener.bind("socket")
    listener.listen()
    (helper := threading.Thread(target=answer_once, daemon=True)).start()
    open_light(KernelLink(f"{tmp_path}/leds/key*", group=True), borrow=Borrower("socket")).write("brightness", 3)
    helper.join()
    assert {(each / "brightness").read_text() for each in leds} == {"3\n"}
