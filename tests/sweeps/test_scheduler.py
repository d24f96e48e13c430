"""A scheduler and a worker in processes of their own, where fastauction cannot be imported."""

import contextlib
import json
import subprocess
import sys
import time

import pandas as pd
import pytest

import fastauction as fa

WITHOUT_FASTAUCTION = "import sys; sys.modules['fastauction'] = None\n"
SCHEDULER = """
import asyncio, sys
from distributed import Scheduler

async def serve():
    options = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    async with Scheduler(port=0, scheduler_file=sys.argv[1], **options) as scheduler:
        await scheduler.finished()

asyncio.run(serve())
"""
WORKER = """
import asyncio, sys
from distributed import Worker

async def serve():
    options = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    async with Worker(sys.argv[1], nthreads=2, **options) as worker:
        await worker.finished()

asyncio.run(serve())
"""
OPTIONS = {"buyers": 9, "sellers": [2, 3], "runs": 6, "chunk_size": 2, "mechanisms": "greedy"}


@contextlib.contextmanager
def running(source, argument):
    command = [sys.executable, "-c", source, argument]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture
def address(tmp_path):
    file = tmp_path / "scheduler.json"
    with running(WITHOUT_FASTAUCTION + SCHEDULER, file) as process:
        while not (file.exists() and file.read_text().endswith("}")):
            assert process.poll() is None
            time.sleep(0.05)
        yield json.loads(file.read_text())["address"]


def test_the_scheduler_needs_no_fastauction_for_results_or_for_errors(address, tmp_path):
    def fragile(rng, sellers):
        return fa.Market([1], [1], [1 // (sellers - 2)])

    fa.sweep(tmp_path / "here", **OPTIONS)
    options = {"sellers": [3, 2, 4], "runs": 1, "mechanisms": "greedy"}
    with running(WORKER, address):
        fa.sweep(tmp_path / "there", client=address, **OPTIONS)
        with pytest.raises(fa.InputError, match="failed in run 0 at sellers=2: ZeroDivisionError"):
            fa.sweep(tmp_path / "fragile", scenario=fragile, client=address, **options)
    assert pd.read_parquet(tmp_path / "there").equals(pd.read_parquet(tmp_path / "here"))


def test_a_worker_without_fastauction_is_named_as_the_cause(address, tmp_path):
    message = "a Dask worker cannot import fastauction.* Every worker needs fastauction"
    with (
        running(WITHOUT_FASTAUCTION + WORKER, address),
        pytest.raises(fa.InputError, match=message),
    ):
        fa.sweep(tmp_path / "out", client=address, **OPTIONS)
    assert not list((tmp_path / "out").iterdir())
