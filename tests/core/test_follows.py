"""light.follows: one request moves two lights."""

import pytest

from blightd.profile.load import parse_profile
from blightd.profile.problems import ProfileError
from tests.rig import kernel, profile_text, psemi, sc668

LINEAR = {"curve": "linear"}
TOP = 1023


def pair(leader=None, follower=None, **more):
    """The follower comes first, so nothing can rely on the order."""
    return profile_text(
        low=kernel("backlight/low", light=LINEAR | {"follows": "top"} | (follower or {})),
        top=kernel("backlight/top", light=LINEAR | (leader or {})),
        **more,
    )


def shown(rig, after_s=2):
    rig.advance(after_s)
    return [round(100 * rig.kernel(name).emitted / rig.kernel(name).maximum) for name in ("top", "low")]


def test_it_takes_each_request_on_its_own_scale_whoever_made_it(build):
    rig = build(pair())
    rig.kernel("low").bind(400)
    rig.kernel("low").store("brightness", 13)
    rig.start()
    assert shown(rig) == [50, 50]
    rig.light("top").set_percent(80, 0)
    assert (shown(rig), rig.kernel("low").emitted) == ([80, 80], 320)
    rig.kernel("top").store("brightness", round(0.3 * TOP))
    assert shown(rig) == [30, 30]
    rig.kernel("top").press_hotkey(TOP)
    assert shown(rig) == [100, 100]


def test_a_fade_is_one_fade(start):
    rig = start(pair())
    rig.light("top").set_percent(100, 10_000)
    way = [shown(rig, 1) for _ in range(11)]
    assert all(abs(top - low) <= 1 for top, low in way)
    assert (50 < way[4][1] < 90, way[-1]) == (True, [100, 100])


def test_a_slow_follower_gets_one_write(start):
    rig = start(pair(follower={"fade": "0 ms"}))
    rig.advance(2)
    writes = rig.kernel("low").counts["writes"]
    rig.light("top").set_percent(100, 1000)
    assert (shown(rig), rig.kernel("low").counts["writes"] - writes) == ([100, 100], 1)


def test_power_and_dims_pass_down_a_chain_to_a_chip(start):
    rig = start(pair(panel=psemi(light=LINEAR | {"follows": "low"})))
    top = rig.light("top")
    for act, percent in (
        (lambda: top.dim(10, 500), 10),
        (lambda: top.undim(500), 50),
        (lambda: top.dim(20, 0), 20),
        (lambda: top.set_percent(60, 0), 60),
        (lambda: top.set_power(False, 300), 0),
        (lambda: top.set_power(True), 60),
        (lambda: rig.kernel("top").store("bl_power", 4), 0),
        (lambda: rig.kernel("top").store("bl_power", 0), 60),
    ):
        act()
        assert shown(rig) == [percent, percent]
        assert rig.currents()[0] == pytest.approx(20 * percent / 100, abs=0.2)


def test_the_leaders_idleness_dims_and_darkens_both(start):
    rig = start(pair({"idle": {"dim": {"after": "10 s", "to": "10%"}, "off": {"after": "20 s"}}}))
    assert (shown(rig, 13), shown(rig, 10)) == ([10, 10], [0, 0])
    rig.light("top").activity()
    assert shown(rig) == [50, 50]
    rig.advance(30)
    rig.reload(profile_text(low=kernel("backlight/low", light=LINEAR), top=kernel("backlight/top", light=LINEAR)))
    assert shown(rig) == [50, 50]


def test_each_keeps_its_own_limits(start):
    rig = start(pair(follower={"minimum": "20%", "maximum": "70%"}))
    rig.light("top").set_percent(100, 0)
    assert shown(rig) == [100, 70]
    rig.light("top").hold("me", "video", 40, 0)
    assert shown(rig) == [40, 70]
    rig.light("top").set_percent(5, 0)
    assert shown(rig) == [5, 20]


def test_it_follows_the_room_and_a_dim_goes_on(build):
    auto = {"auto": {"sensor": "room", "curve": {"10 lx": "20%", "1000 lx": "90%"}}}
    rig = build(pair(auto, sensors={"room": {"iio": "als"}}))
    rig.sensor().set(1000)
    rig.start()
    assert shown(rig) == [90, 90]
    rig.light("top").dim(10, 0)
    rig.sensor().set(10)
    assert shown(rig, 120) == [10, 10]
    rig.light("top").undim(0)
    assert shown(rig) == [20, 20]


def test_what_is_asked_of_the_follower_moves_it_alone_until_the_leaders_next_change(start):
    rig = start(pair())
    rig.advance(2)
    writes = rig.kernel("top").counts["writes"]
    rig.kernel("low").store("brightness", TOP)
    assert shown(rig, 30) == [50, 100]
    rig.light("low").set_percent(10, 0)
    rig.reload(pair({"fade": "1 s"}))
    assert (shown(rig, 30), rig.kernel("top").counts["writes"]) == ([50, 10], writes)
    rig.light("low").set_power(False)
    rig.light("top").set_percent(70, 0)
    assert shown(rig) == [70, 0]
    rig.light("low").set_power(True)
    assert shown(rig) == [70, 70]


@pytest.mark.parametrize("how", ["restart", "kill", "reboot", "sleep"])
def test_the_pair_comes_back_together(start, how):
    rig = start(pair())
    rig.light("top").set_percent(80, 0)
    rig.advance(60)
    seen = set()
    if how == "sleep":
        rig.wait(rig.board.suspend())
        rig.wait(rig.board.resume())
    elif how == "reboot":
        rig.reboot()
    else:
        rig.host.before_transfer = lambda _: seen.add(rig.kernel("low").emitted)
        rig.restart(kill=how == "kill")
    assert (shown(rig), seen <= {818}) == ([80, 80], True)
    rig.light("top").set_percent(30, 0)
    assert shown(rig) == [30, 30]


def test_a_reload_ties_and_unties_them_and_a_late_follower_catches_up(start):
    apart = pair().replace('"follows": "top"', '"kind": "display"')
    rig = start(apart)
    rig.light("top").set_percent(80, 0)
    rig.reload(pair())
    assert shown(rig) == [80, 80]
    rig.stop()
    rig.kernel("low").inject("unplugged")
    rig.start()
    rig.light("top").set_percent(20, 0)
    rig.kernel("low").clear("unplugged")
    assert shown(rig, 5) == [20, 20]
    rig.reload(apart)
    rig.light("top").set_percent(60, 0)
    assert shown(rig) == [60, 20]


def test_two_banks_of_one_chip(start):
    chip = sc668()
    chip["banks"]["keys"]["light"]["follows"] = "lcd"
    rig = start(panel=chip)
    rig.wait(rig.light("lcd").set_percent(100, 0))
    assert rig.currents() == pytest.approx([5] * 3 + [20] * 5)


@pytest.mark.parametrize(
    ("leader", "follower", "key", "message"),
    [
        ({}, {"follows": "tpo"}, "low.light.follows", "no light named 'tpo': use top"),
        ({}, {"follows": "low"}, "low.light.follows", "cannot follow itself"),
        ({"follows": "low"}, {}, "low.light.follows", "low follows top follows low"),
        ({}, {"auto": {"sensor": "room"}}, "low.light.auto", "takes its brightness from top"),
        ({}, {"follows": ["top"]}, "low.light.follows", "a light's name"),
    ],
)
def test_a_mistake_is_one_error(leader, follower, key, message):
    with pytest.raises(ProfileError) as caught:
        parse_profile(pair(leader, follower, sensors={"room": {"iio": "als"}}))
    (problem,) = caught.value.problems
    assert (problem.key, message in problem.message) == (f"chips.{key}", True), problem
