"""From folders like the kernel's to "on battery, and how full", and how the core keeps up with that."""

import asyncio
import os
import threading

import pytest

from blightd.core.events import Events
from blightd.core.power_supply import PowerSupply, power_of
from blightd.core.source import Wiring
from blightd.sim.host import SimulatedHost
from blightd.transport.linux import LinuxHost
from blightd.transport.thread import OsThread
from tests.virtual import Clock, VirtualLoop

UNREADABLE = object()


def battery(status="Discharging", **files):
    return {"type": "Battery", "present": 1, "status": status, **files}


def charger(online, kind="Mains", **files):
    return {"type": kind, "online": online, **files}


def lay_out(folder, supplies):
    for number, files in enumerate(supplies):
        (supply := folder / f"supply{number}").mkdir(exist_ok=True)
        for name, value in files.items():
            if value is UNREADABLE:
                (supply / name).mkdir()
            elif value is not None:
                (supply / name).write_text(f"{value}\n")
    return f"{folder}/*"


def read(folder, supplies):
    return power_of(LinuxHost().supplies(lay_out(folder, supplies)))


MACHINES = {
    "nothing": ([], False),
    "a desktop whose USB-C port is empty": ([charger(0, "USB")], False),
    "a laptop, unplugged": ([charger(0), battery()], True),
    "a laptop, plugged in": ([charger(1), battery("Charging")], False),
    "a charger too weak for the load": ([charger(1), battery()], False),
    "a programmable USB-C charger beside an empty jack": ([charger(0), charger(2, "USB"), battery()], False),
    "a wireless charger": ([charger(0, "USB_PD"), charger(1, "Wireless"), battery()], False),
    "held at a threshold": ([charger(1), battery("Not charging")], False),
    "unplugged before the status follows": ([charger(0), battery("Not charging")], True),
    "a desktop with a mouse": ([charger(0, "USB"), battery(scope="Device")], False),
    "a pen's charger": ([charger(1, "USB", scope="Device"), charger(0), battery(scope="System")], True),
    "an empty bay": ([charger(0), battery(present=0)], False),
    "no file for presence": ([charger(0), battery(present=None, scope="Unknown")], True),
    "a gauge that is always online": ([charger(0), battery(online=1)], True),
    "an absent charger that does not answer": ([charger(UNREADABLE, present=0), battery()], True),
    "a UPS in a power cut": ([{"type": "UPS", "status": "Discharging"}], True),
    "a UPS that is fed": ([charger(1, "UPS")], False),
    "a UPS that is not": ([charger(0, "UPS")], True),
    "no charger device, discharging": ([battery()], True),
    "no charger device, charging": ([battery("Charging")], False),
    "no charger device, full": ([battery("Full")], False),
    "no charger device, held": ([battery("Not charging")], False),
    "no charger device, a gauge that cannot tell": ([battery("Unknown")], True),
    "no charger device, one of two resting": ([battery("Not charging"), battery()], True),
    "a stray folder": ([{}, charger(0), battery()], True),
}


@pytest.mark.parametrize("machine", MACHINES)
def test_whether_it_is_on_battery(machine, tmp_path):
    supplies, on_battery = MACHINES[machine]
    power = read(tmp_path, supplies)
    assert (power.on_battery, power.trouble) == (on_battery, "")


@pytest.mark.parametrize(
    ("supplies", "file"),
    [
        ([charger(UNREADABLE), charger(0), battery()], "supply0/online"),
        ([charger("yes"), battery()], "supply0/online"),
        ([charger(""), battery()], "supply0/online"),
        ([battery(UNREADABLE)], "supply0/status"),
    ],
)
def test_what_cannot_be_read_counts_as_mains(supplies, file, tmp_path):
    power = read(tmp_path, supplies)
    assert not power.on_battery
    assert f"{tmp_path}/{file}" in power.trouble


def test_a_pipe_does_not_hold_the_reader(tmp_path):
    pattern = lay_out(tmp_path, [charger(None), battery()])
    os.mkfifo(tmp_path / "supply0/online")
    assert not power_of(LinuxHost().supplies(pattern)).on_battery


@pytest.mark.parametrize(
    ("batteries", "charge"),
    [
        ([{"capacity": 0, "capacity_level": "Full"}], 0),
        ([{"capacity": 104}], 100),
        ([{"capacity": -1, "energy_now": 10, "energy_full": 40, "energy_full_design": 50}], 25),
        ([{"capacity": UNREADABLE, "energy_avg": 10, "energy_full": 0, "energy_full_design": 50}], 20),
        ([{"charge_now": 3, "charge_full": 4}], 75),
        ([{"charge_now": 5, "charge_full": 4}], 100),
        ([{"capacity_level": "Critical"}], 5),
        ([{"capacity_level": "Unknown", "energy_now": 7, "capacity": "nan"}], None),
        ([{"capacity": 10, "energy_full": 20_000_000}, {"capacity": 90, "energy_full": 60_000_000}], 70),
        (
            [
                {"capacity": 10, "energy_full": 20_000_000},
                {"capacity": 90, "charge_full": 5_000_000, "voltage_min_design": 12_000_000},
            ],
            70,
        ),
        ([{"capacity": 10, "charge_full": 1_000_000}, {"capacity": 90, "charge_full": 3_000_000}], 70),
        ([{"capacity": 10, "energy_full": 20_000_000}, {"capacity": 90}], 50),
        ([{"capacity": 80}, {"capacity": 0, "present": 0}, {"capacity": 5, "scope": "Device"}, {}], 80),
    ],
)
def test_the_charge(batteries, charge, tmp_path):
    assert read(tmp_path, [battery(**files) for files in batteries]).charge == charge


class Bench:
    def __init__(self, pattern):
        self.clock, self.news = Clock(), []
        self.loop, self.host = VirtualLoop(self.clock), SimulatedHost(self.clock.time, self.clock.pause)
        self.model = self.host.supply
        wiring = Wiring(self.host, self.loop, self.loop.new_thread, Events())
        self.supply = PowerSupply(pattern, wiring, lambda: self.news.append(self.supply.power[:2]))

    def after(self, seconds):
        """Returns the news of that time."""
        self.news = []
        self.loop.run_until(self.clock.now + seconds)
        return self.news


@pytest.fixture
def start():
    made = []
    yield lambda pattern="/sys/class/power_supply/*": made.append(Bench(pattern)) or made[-1]
    for each in made:
        each.loop.free_threads()


def test_it_reads_every_ten_seconds_and_tells_only_of_changes(start):
    bench = start()
    assert bench.after(0.01) == [(False, 100)]
    assert bench.supply.first_reading.done()
    assert (bench.after(60), bench.model.reads) == ([], 7)
    bench.model.inject("silent")
    bench.model.set(on_battery=True, charge=40)
    assert (bench.after(9.9), bench.after(0.2)) == ([], [(True, 40)])


def test_a_uevent_is_read_at_once_and_a_storm_of_them_four_times_a_second(start):
    bench = start()
    bench.after(1)
    bench.model.set(on_battery=True)
    assert bench.after(0.001) == [(True, 100)]
    for charge in range(100, 0, -1):
        bench.model.set(charge=charge)
        bench.after(0.01)
    bench.after(0.25)
    assert (bench.supply.power.charge, bench.model.reads) == (1, 2 + 4)


def test_a_hung_read_counts_as_mains_until_it_ends(start):
    bench = start()
    bench.model.set(on_battery=True)
    bench.after(1)
    bench.host.supplies = lambda pattern: bench.loop.hold_this_thread() or bench.model.read(pattern)
    assert bench.after(60) == [(False, None)]
    assert "hung" in bench.supply.power.trouble
    del bench.host.supplies
    bench.loop.release_threads()
    assert bench.after(1) == [(True, 100)]
    bench.model.set(charge=5)
    assert bench.after(1) == [(True, 5)]


def test_once_closed_it_reads_nothing_and_its_thread_ends(start):
    bench = start()
    bench.after(1)
    bench.supply.close()
    bench.model.set(on_battery=True)
    assert (bench.after(60), bench.model.reads) == ([], 1)
    assert not bench.loop.threads["power supply"].is_alive()


def test_the_simulator_reads_folders_outside_sys_until_it_is_set(start, tmp_path):
    bench = start(lay_out(tmp_path, [charger(0), battery(capacity=30)]))
    assert bench.after(1) == [(True, 30)]
    lay_out(tmp_path, [charger(1)])
    assert bench.after(10) == [(False, 30)]
    bench.model.set(charge=12)
    assert bench.after(1) == [(False, 12)]
    bench.model.set(on_battery=True)
    assert bench.after(1) == [(True, 12)]
    bench.model.clear()
    assert bench.after(1) == [(False, 30)]


def test_a_pattern_that_fits_nothing_is_trouble_until_a_supply_comes(start, tmp_path):
    bench = start(f"{tmp_path}/*")
    assert bench.after(1) == [(False, None)]
    assert f"no supply fits {tmp_path}/*" in bench.supply.power.trouble
    lay_out(tmp_path, [battery(capacity=30)])
    bench.after(10)
    assert bench.supply.power == (True, 30, "")


def test_on_the_real_machine_it_reads_off_the_event_loop(tmp_path):
    async def main():
        loop, host, threads, news = asyncio.get_running_loop(), LinuxHost(), set(), asyncio.Event()
        host.supplies = lambda pattern: threads.add(threading.current_thread()) or LinuxHost().supplies(pattern)
        wiring = Wiring(host, loop, lambda name: OsThread(name, loop), Events())
        supply = PowerSupply(lay_out(tmp_path, [battery(capacity=30)]), wiring, news.set)
        await news.wait()
        supply.close()
        (thread,) = threads
        await asyncio.to_thread(thread.join)
        assert thread is not threading.current_thread()
        assert supply.power == (True, 30, "")

    asyncio.run(main())
