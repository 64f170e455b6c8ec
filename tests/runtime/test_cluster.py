"""Sweeps on a real cluster of local processes."""

import os
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster

import epi

SPECS = Path(__file__).parents[2] / "specs"
BETAS = np.random.default_rng(0).uniform(0.3, 0.9, 4001)


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    """Two workers with a cache of their own, so that they must build each model from its spec."""
    environment = {"EPI_CACHE_DIR": str(tmp_path_factory.mktemp("workers"))}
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
