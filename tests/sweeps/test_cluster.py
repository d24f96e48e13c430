import os
import pickle
import signal
import socket

import dask
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import fastauction as fa
from fastauction import sweep
from fastauction.cli import main
from fastauction.sweeps import cluster, sweeping
from fastauction.sweeps.store import Store

OPTIONS = {"buyers": 30, "sellers": [4, 8], "runs": 60, "mechanisms": ["knapsack", "greedy"]}


def local_cluster(workers, threads=1, **options):
    # Dask's status pages listen even without a dashboard, so they too are bound to loopback.
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=threads,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        **options,
    )


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("local")
    sweep(folder, **OPTIONS)
    return pd.read_parquet(folder)


@pytest.fixture(scope="module")
def client(expected):
    with local_cluster(2) as workers, Client(workers, set_as_default=False) as connected:
        yield connected


def before_write(monkeypatch, action):
    """Call `action` with the count of chunks written so far, whenever another is about to be."""
    write, written = Store.write, []

    def watched(store, chunk, content):
        action(len(written))
        write(store, chunk, content)
        written.append(chunk)

    monkeypatch.setattr(Store, "write", watched)


def test_workers_get_seeds_and_few_chunks_are_in_flight(client, expected, tmp_path, monkeypatch):
    submit, tasks, in_flight = client.submit, [], []

    def watched(*task, **options):
        tasks.append(pickle.dumps(task))
        return submit(*task, **options)

    monkeypatch.setattr(client, "submit", watched)
    before_write(monkeypatch, lambda written: in_flight.append(len(tasks) - written))
    sweep(tmp_path, client=client, chunk_size=5, **OPTIONS)
    assert pd.read_parquet(tmp_path).equals(expected)
    assert len(tasks) == 24
    assert max(in_flight) == 2 * cluster.CHUNKS_PER_THREAD
    assert max(map(len, tasks)) < 1000  # Five of these markets hold 2,720 bytes or more.
    assert not any(os.fsencode(tmp_path) in task for task in tasks)
    assert client.status == "running"


def test_the_command_resumes_a_local_sweep_on_a_scheduler(client, expected, tmp_path):
    sweep(tmp_path, chunk_size=7, **OPTIONS)
    for path in sorted(tmp_path.glob("part-*"))[::2]:
        path.unlink()
    arguments = ["sweep", "--buyers=30", "--sellers=4,8", "--runs=60"]
    arguments += ["--mechanisms=knapsack,greedy"]
    with pytest.raises(SystemExit, match=r"^0$"):
        main([*arguments, "--out", str(tmp_path), "--scheduler", client.scheduler.address])
    assert pd.read_parquet(tmp_path).equals(expected)


def test_a_worker_of_another_release_is_refused(client, tmp_path, monkeypatch):
    monkeypatch.setattr(sweeping, "__version__", "0.0.1")
    with pytest.raises(fa.InputError, match="install the same release"):
        sweep(tmp_path, client=client, **OPTIONS)
    assert not list(tmp_path.glob("part-*"))


def test_a_killed_worker_changes_no_row(client, expected, tmp_path, monkeypatch):
    address, victim = next(iter(client.run(os.getpid).items()))
    before_write(monkeypatch, lambda written: written == 5 and os.kill(victim, signal.SIGKILL))
    sweep(tmp_path, client=client, chunk_size=2, **OPTIONS)
    assert pd.read_parquet(tmp_path).equals(expected)
    client.wait_for_workers(2)
    assert address not in client.nthreads()


def test_a_lost_scheduler_is_an_error_and_the_sweep_resumes(expected, tmp_path, monkeypatch):
    short = {"distributed.comm.timeouts.connect": "2s"}
    with local_cluster(1) as doomed, monkeypatch.context() as patch, dask.config.set(short):
        before_write(patch, lambda written: written == 2 and doomed.close())
        with pytest.raises(ConnectionError, match="scheduler was lost"):
            sweep(tmp_path, client=doomed.scheduler_address, chunk_size=5, **OPTIONS)
    assert 0 < len(pd.read_parquet(tmp_path)) < len(expected)
    sweep(tmp_path, **OPTIONS)
    assert pd.read_parquet(tmp_path).equals(expected)


def test_an_unreachable_scheduler_is_named_and_nothing_is_written(tmp_path):
    with socket.socket() as closed, dask.config.set({"distributed.comm.timeouts.connect": "0.3s"}):
        closed.bind(("127.0.0.1", 0))  # Ours, and never listening.
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(ConnectionError, match=f"no Dask scheduler answers at {address}"):
            sweep(tmp_path / "out", client=address, **OPTIONS)
    assert not (tmp_path / "out").exists()
