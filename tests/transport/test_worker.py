import asyncio
import math
import threading
import time
from itertools import pairwise
from pathlib import Path
from statistics import mode

import pytest

from blightd.transport.thread import OsThread
from blightd.transport.worker import HungError, Worker, progress


def run(test, patience_s=30):
    async def main():
        loop = asyncio.get_running_loop()
        worker = Worker(loop, OsThread("bus", loop), patience_s)
        try:
            await asyncio.wait_for(test(worker), 60)
        finally:
            worker.close()
            while worker.is_alive():
                await asyncio.sleep(0.001)

    asyncio.run(main())


class Every:
    def __init__(self, period_s, work=lambda: None):
        self._period_s, self._work, self.due = period_s, work, 0

    def step(self):
        news = self._work()
        self.due = (math.floor(time.monotonic() / self._period_s) + 1) * self._period_s
        return bool(news)


def test_jobs_run_in_order_off_the_loop_and_a_failure_is_raised():
    async def test(worker):
        thread, failure, value = (worker.run(job) for job in (threading.current_thread, lambda: 1 / 0, lambda: 3))
        assert (await value, thread.result().name) == (3, "bus")
        with pytest.raises(ZeroDivisionError):
            failure.result()

    run(test)


def test_routines_that_fill_the_bus_do_not_starve_a_job():
    async def test(worker):
        for _ in range(3):
            worker.keep_running(Every(0.001, lambda: time.sleep(0.002)), pytest.fail)
        assert [await worker.run(lambda: "ran") for _ in range(5)] == ["ran"] * 5

    run(test)


def test_a_cancelled_routine_runs_no_more():
    async def test(worker):
        steps, news = [], asyncio.Event()
        running = worker.keep_running(Every(0.001, lambda: steps.append(1) or True), news.set)
        await news.wait()
        running.cancel()
        await worker.run(lambda: None)
        count = len(steps)
        await asyncio.sleep(0.05)
        assert len(steps) == count

    run(test)


@pytest.mark.parametrize("stuck_in", ["job", "routine"])
def test_a_hang_fails_all_that_waits_and_none_of_it_runs_later(stuck_in):
    async def test(worker):
        entered, bus, free, ran = threading.Event(), threading.Event(), asyncio.Event(), []

        def hang():
            entered.set()
            bus.wait()

        stuck = worker.run(hang) if stuck_in == "job" else worker.keep_running(Every(1, hang), lambda: None)
        await asyncio.to_thread(entered.wait)
        for future in (worker.run(ran.append, "queued"), stuck):
            with pytest.raises(HungError):
                await future
        with pytest.raises(HungError):
            worker.run(ran.append, "late").result()
        worker.call_when_free(free.set)
        bus.set()
        await free.wait()
        assert ran == []

    run(test, patience_s=0.1)


def test_a_long_job_whose_transfers_go_through_is_no_hang():
    def crawl():
        for _ in range(250):
            time.sleep(0.01)
            progress.get()()
        return "done"

    async def test(worker):
        assert await worker.run(crawl) == "done"

    run(test, patience_s=2)


def sleeps(thread):
    status = Path(f"/proc/self/task/{thread.native_id}/status").read_text()
    return int(status.partition("\nvoluntary_ctxt_switches:")[2].split()[0])


def test_quiet_polls_of_several_chips_share_one_wake_up_and_leave_the_loop_asleep():
    async def test(worker):
        loop_thread, samples, enough = threading.current_thread(), [], asyncio.Event()

        def sample():
            samples.append((sleeps(threading.current_thread()), sleeps(loop_thread)))
            return len(samples) == 12

        worker.keep_running(Every(0.1, sample), enough.set)
        for _ in range(3):
            worker.keep_running(Every(0.1), pytest.fail)
        await enough.wait()
        # The mode, since the test runner's own threads can take the interpreter now and then.
        assert mode((b[0] - a[0], b[1] - a[1]) for a, b in pairwise(samples)) == (1, 0)

    run(test)
