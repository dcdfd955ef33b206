"""Work that can't finish ends with its cause."""

import multiprocessing
import os
import pkgutil
import signal
import subprocess
import sys
import time

import pytest
from support import link

from modem import LinkError, sweep
from modem.measure import cluster, watched
from modem.measure.workers import open_pool, result_of
from modem.runtime import stalls


@pytest.fixture
def dask(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(watched, "LOOK_SECONDS", 0.05)
    monkeypatch.setattr(cluster, "NO_WORKERS_SECONDS", 0.2)
    options = {"processes": False, "dashboard_address": None, "host": "127.0.0.1"}
    with distributed.LocalCluster(n_workers=1, protocol="tcp", **options) as local:
        yield local


def test_a_machine_without_the_package_is_named(dask, monkeypatch):
    with open_pool(None, dask.scheduler_address, link()) as pool:
        assert result_of(pool.executor.submit(abs, -3)) == 3
    monkeypatch.setattr(cluster, "_ASK_VERSION", (pkgutil.resolve_name, "absent:version"))
    for who in ("scheduler", "worker"):
        with (
            pytest.raises(LinkError, match=f"Dask {who} at .* can't load the modem"),
            open_pool(None, dask.scheduler_address, link()),
        ):
            pass
        monkeypatch.setattr(cluster.Cluster, "check_scheduler", lambda self: None)


def test_the_loss_of_all_workers_is_named(dask, caplog):
    with open_pool(None, dask.scheduler_address, link()) as pool:
        dask.scale(0)
        with pytest.raises(LinkError, match="has had no workers"):
            while True:
                result_of(pool.executor.submit(time.sleep, 0.01))
    assert "has no workers: waiting" in caplog.text


@pytest.mark.posix
def test_a_stopped_worker_process_is_named(monkeypatch):
    monkeypatch.setattr(watched, "LOOK_SECONDS", 0.05)
    monkeypatch.setattr(stalls, "END_SECONDS", 0.1)
    with pytest.raises(LinkError, match="stayed stopped"), open_pool(2, None, link()) as pool:
        os.kill(result_of(pool.executor.submit(os.getpid)), signal.SIGSTOP)
        result_of(pool.executor.submit(time.sleep, 60))


def frames_swept(folder, workers):
    fast = link(waveform__samples_per_symbol=1)
    rows = sweep(fast, snr_db=20, out=folder, max_frames=4, workers=workers)
    return [row["frames_ok"] for row in rows]


@pytest.mark.posix
def test_a_sweep_runs_inside_a_multiprocessing_pool(tmp_path):
    assert frames_swept(tmp_path / "here", 1) == [4, 4]
    with multiprocessing.get_context("fork").Pool(1) as pool:
        tasks = [(tmp_path / "default", None), (tmp_path / "two", 2)]
        assert pool.starmap(frames_swept, tasks) == [[4, 4], [4, 4]]


def test_ctrl_c_that_leaves_a_futures_lock_held_still_ends_the_command():
    """It does so if it lands while `concurrent.futures.wait` is taking the locks."""
    script = """
import sys, time, modem.cli, modem.cli.app
from modem.api import load_scenario
from modem.measure.workers import open_pool

def app(prog_name):
    with open_pool(2, None, load_scenario()) as pool:
        pool.executor.submit(time.sleep, 0.2)._condition.acquire()
        time.sleep(1)
        raise KeyboardInterrupt

modem.cli.app.app = app
modem.cli.main()
"""
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, capture_output=True, text=True, timeout=240)
    assert (done.returncode, done.stderr) == (1, "modem: interrupted\n")
