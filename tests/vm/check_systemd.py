"""What the service needs of systemd itself. `make test-systemd` runs this under another Debian release's."""

from pathlib import Path

from tests.vm.conftest import BRIDGE_MODULE
from tests.vm.test_service import BOARD, PANEL, PROFILE, TREE, installed, read  # noqa: F401

SCREEN = Path("/sys/class/backlight/test_panel")
KERNEL_LIGHTS = f"""\
  lid: {{model: kernel, device: {SCREEN}, light: {{follows: panel}}}}
  kbd: {{model: kernel, device: "/sys/class/leds/test:*", group: true, light: {{kind: keyboard, inverted: true}}}}
"""


def test_it_is_ready_in_its_sandbox_and_keeps_its_descriptors(installed, run):  # noqa: F811
    machine = installed
    print(run("systemctl", "--version").splitlines()[0])
    run("modprobe", "test_lights")
    run("insmod", BRIDGE_MODULE)
    run("udevadm", "settle")
    PROFILE.write_text(BOARD + KERNEL_LIGHTS)
    try:
        machine.systemctl("start")
        ready = "panel: ready; lmu: ready; lid: ready; kbd: ready"
        machine.wait_until(lambda: machine.unit("StatusText") == ready and PANEL.exists() and TREE.is_mount(), 180)
        status = read(Path("/proc", machine.unit("MainPID"), "status"))
        assert all(line in status for line in ("CapBnd:\t0000000000000000", "NoNewPrivs:\t1", "Seccomp:\t2"))
        exposure = float(run("systemd-analyze", "security", "blightd").rpartition(": ")[2].split()[0])
        print("exposure", exposure)
        assert exposure <= 1.5

        (PANEL / "brightness").write_text("4095")
        machine.wait_until(lambda: read(SCREEN / "brightness") == read(SCREEN / "max_brightness"))
        keyboard = Path("/sys/class/leds/test::kbd_backlight")
        (TREE / "kbd/brightness").write_text("0")
        machine.wait_until(lambda: read(keyboard / "brightness") == read(keyboard / "max_brightness"))

        device = PANEL.stat().st_ino
        for restart in (lambda: machine.systemctl("restart"), lambda: machine.kill(9)):
            restart()
            machine.wait_until(lambda: machine.unit("StatusText") == ready, 180)
            assert (machine.unit("NFileDescriptorStore"), PANEL.stat().st_ino) == ("3", device)
            machine.shows(4095)
        (PANEL / "brightness").write_text("1000")
        machine.shows(1000)
        machine.systemctl("stop")
        machine.wait_until(lambda: not PANEL.exists())
    finally:
        print(run("journalctl", "-u", "blightd*", "--output=cat"))
        run("systemctl", "stop", "blightd")
