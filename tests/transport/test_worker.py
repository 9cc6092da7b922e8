import asyncio
import threading
from itertools import pairwise
from pathlib import Path
from statistics import mode

import pytest

from blightd.transport.worker import ThreadWorker


def run(test):
    async def main():
        worker = ThreadWorker("bus", asyncio.get_running_loop())
        try:
            await asyncio.wait_for(test(worker), 60)
        finally:
            worker.close()
            await asyncio.to_thread(worker.join)

    asyncio.run(main())


def call(worker, job):
    future = asyncio.get_running_loop().create_future()
    worker.submit(job, future.set_result)
    return future


def test_jobs_run_in_order_off_the_loop_and_a_failure_is_a_result():
    async def test(worker):
        jobs = (threading.current_thread, lambda: 1 / 0, lambda: 3)
        thread, failure, value = await asyncio.gather(*(call(worker, job) for job in jobs))
        assert (thread, type(failure), value) == (worker, ZeroDivisionError, 3)

    run(test)


def test_polls_that_fill_the_bus_do_not_starve_a_job():
    async def test(worker):
        for _ in range(3):
            worker.repeat(0.001, lambda: threading.Event().wait(0.002) or None, pytest.fail)
        assert [await call(worker, lambda: "ran") for _ in range(5)] == ["ran"] * 5

    run(test)


def test_a_cancelled_poll_runs_no_more():
    async def test(worker):
        polls = asyncio.Queue()
        cancel = worker.repeat(0.001, lambda: "news", polls.put_nowait)
        assert await polls.get() == "news"
        cancel()
        await call(worker, lambda: None)
        count = polls.qsize()
        await asyncio.sleep(0.05)
        assert polls.qsize() == count

    run(test)


def sleeps(thread):
    status = Path(f"/proc/self/task/{thread.native_id}/status").read_text()
    return int(status.partition("\nvoluntary_ctxt_switches:")[2].split()[0])


def test_quiet_polls_of_several_chips_share_one_wake_up_and_leave_the_loop_asleep():
    async def test(worker):
        loop_thread, samples, enough = threading.current_thread(), [], asyncio.Event()

        def sample():
            samples.append((sleeps(worker), sleeps(loop_thread)))
            return len(samples) == 12 or None

        worker.repeat(0.1, sample, lambda _: enough.set())
        for _ in range(3):
            worker.repeat(0.1, lambda: None, pytest.fail)
        await enough.wait()
        # The mode, since the test runner's own threads can take the interpreter now and then.
        assert mode((b[0] - a[0], b[1] - a[1]) for a, b in pairwise(samples)) == (1, 0)

    run(test)
