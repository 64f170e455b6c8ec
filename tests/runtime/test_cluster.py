"""Sweeps on a real cluster of local processes."""

import os
import shutil
import signal
import socket
import time
import warnings
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster

import epi
from epi.codegen.toolchain import _cache
from epi.runtime import _cluster

SPECS = Path(__file__).parents[2] / "specs"
BETAS = np.random.default_rng(0).uniform(0.3, 0.9, 4001)


@pytest.fixture(scope="module")
def client(tmp_path_factory, bundled):
    """Two workers with a cache of their own, so that they must build each model from its spec."""
    cache = tmp_path_factory.mktemp("workers")
    bundled("sir")  # builds the solver, which all models share and which takes a while
    shutil.copytree(_cache.shelf("solver"), cache / "solver", ignore=shutil.ignore_patterns(".*"))
    environment = {"EPI_CACHE_DIR": str(cache)}
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, env=environment, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_workers_need_no_file_and_give_the_same_results(client, tmp_path):
    model = epi.load(shutil.copytree(SPECS, tmp_path / "specs") / "seir_age.epi")
    shutil.rmtree(tmp_path / "specs")
    vary = {"beta": BETAS[:99] / 10, "lockdown_day": 100 * BETAS[-99:]}
    options = {"summaries": ["peak(I)", "total(infection)"], "scenario": "no_vaccine", "rtol": 1e-6}
    counts = []
    there = model.sweep(vary, [100, 200], client=client, progress=counts.append, **options)
    here = model.sweep(vary, [100, 200], **options)
    assert here.ok.all()
    np.testing.assert_equal((there.y, there.summaries, there["force"]), (here.y, here.summaries, here["force"]))
    assert len(counts) > 1
    assert sum(counts) == 99


def test_a_failed_run_keeps_its_place_and_its_cause(client, bundled):
    vary = {"S": np.where(np.arange(40) == 33, 0.0, 999), "I": np.where(np.arange(40) == 33, 0.0, 1)}
    there, here = (bundled("sir").sweep(vary, [10], client=where) for where in (client, None))
    assert np.flatnonzero(~there.ok).tolist() == [33]
    assert str(there.error(33)) == str(here.error(33))


def test_a_workers_warning_reaches_the_client(client, bundled):
    with pytest.warns(epi.EpiWarning, match="1 of 40 runs leave a range. In run 33"):
        bundled("sir").sweep({"R": np.where(np.arange(40) == 33, -5.0, 0)}, [1], client=client)


def test_the_command_gives_the_same_table(client, cli):
    arguments = ["sweep", SPECS / "sir.epi", "--vary", "beta=0.3:0.9:50"]
    result = cli(*arguments, "--scheduler", client.scheduler.address)
    assert (result.status, result.out) == (0, cli(*arguments).out)


def test_nothing_is_lost_when_a_worker_dies_midway(client, bundled):
    model, victim = bundled("sir"), min(client.run(os.getpid).values())
    counts = []

    def kill_after_the_first_chunk(count):
        if not counts:
            os.kill(victim, signal.SIGKILL)
        counts.append(count)

    # Short steps make the chunks last, so that most are still to do when the first is done.
    there = model.sweep({"beta": BETAS}, [50, 100], max_step=0.01, client=client, progress=kill_after_the_first_chunk)
    np.testing.assert_array_equal(there.y, model.sweep({"beta": BETAS}, [50, 100], max_step=0.01).y)
    assert sum(counts) == len(BETAS)
    assert victim not in client.run(os.getpid, on_error="ignore").values()


def test_a_workers_error_reaches_the_client_with_its_remedy(client, tmp_path):
    (spec := tmp_path / "decay.epi").write_text("compartments { x = 1 }\nflows { x -> @ x/3 }\n")
    model = epi.load(spec)
    client.run(lambda: os.environ.update(CC="no-such-compiler", EARLIER_CC=os.environ.get("CC", "")))
    try:
        with pytest.raises(epi.EpiError, match="Install GCC or Clang") as caught:
            model.sweep({"x": [1, 2]}, client=client)
        assert any(address in str(caught.value) for address in client.nthreads())
    finally:
        client.run(lambda: os.environ.update(CC=os.environ["EARLIER_CC"]))


def test_a_sweep_warns_and_waits_when_all_workers_have_left(client, bundled):
    model, cluster, counts, warned = bundled("sir"), client.cluster, [], []

    def leave_after_the_first_chunk(count):
        if not counts:
            cluster.scale(0)
            while client.nthreads():
                time.sleep(0.01)
        counts.append(count)

    def come_back(message, *_):
        warned.append(str(message))
        cluster.scale(1)

    with warnings.catch_warnings(action="always", category=epi.EpiWarning):
        warnings.showwarning = come_back
        there = model.sweep({"beta": BETAS}, [100], max_step=0.01, client=client, progress=leave_after_the_first_chunk)
    assert warned == ["all workers have left the cluster; the sweep waits for one"]
    np.testing.assert_array_equal(there.y, model.sweep({"beta": BETAS}, [100], max_step=0.01).y)


def test_a_closed_client(client, bundled):
    def close(_count):
        other.close()

    with Client(client.scheduler.address, set_as_default=False) as other, pytest.raises(epi.EpiError, match="lost"):
        bundled("sir").sweep({"beta": BETAS}, [100], max_step=0.01, client=other, progress=close)
    with pytest.raises(epi.UsageError, match="closed"):
        bundled("sir").sweep({"beta": BETAS}, client=other)


def test_an_address_is_no_client(bundled):
    with pytest.raises(epi.UsageError, match=r"Client\(ADDRESS\)"):
        bundled("sir").sweep({"beta": BETAS}, client="an address")


def test_a_scheduler_that_does_not_answer(cli, monkeypatch):
    monkeypatch.setattr(_cluster, "_PATIENCE", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        result = cli("sweep", SPECS / "sir.epi", "--vary", "beta=1:2:3", "--scheduler", address)
    assert (result.status, result.out) == (1, "")
    assert f"no Dask scheduler answers at {address}" in result.err
