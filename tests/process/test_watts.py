"""status and the Watts property."""

from tests.rig import psemi


def test_status_shows_the_watts_of_the_level_that_is_shown(stage):
    light = {"curve": "linear", "initial": "100%", "fade": "0 s"}
    stage.start(
        panel=psemi(leds={"in_series": 10, "forward_voltage": "3 V"}, supply={"min": "6 V", "max": "8 V"}, light=light)
    )
    # 30 V × 80 mA, at 86%.
    assert "about 2.79 W: 2.40 W in the LEDs, and 0.39 W lost in the chip" in stage.ctl("status")
    stage.ctl("set", "50%")
    assert stage.ctl_json("status")["chip"]["watts"] == {"leds": 1.2, "input": 1.395, "loss": 0.195}
