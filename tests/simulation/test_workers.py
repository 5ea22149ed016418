"""One seed gives the same numbers on any cores or workers. The cluster is real processes on loopback."""

import os
import threading
import time

import psutil
import pytest
from distributed import Client, LocalCluster

import spn
from tests.helpers import ROOT, command, estimates, example

MEASURES = ["unavailability", "mttf", "mean(up)", "total(up, 1e5)"]


def numbers(precision=0.03, **options):
    return estimates(example("rare_failure"), MEASURES, precision=precision, **options).to_json()


def test_the_number_of_cores_changes_nothing_but_the_seed_does():
    assert numbers(jobs=1) == numbers(jobs=3) != numbers(seed=2)


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster) as connected:
        yield connected


def test_a_cluster_by_its_address(client):
    arguments = ["simulate", ROOT / "nets/queue.yaml", "--seed", "5", "--json"]
    remote = command(*arguments, "--cluster", client.scheduler.address)
    assert (remote.returncode, remote.stdout) == (0, command(*arguments).stdout)


def test_an_error_in_the_net_comes_back_from_a_worker(client):
    text = "places: {p: 0}\ntransitions: {bad: {out: p, delay: 2.5 - p}}"
    with pytest.raises(spn.InputError, match="'bad' has the delay"):
        estimates(text, "mean(p, 9)", cluster=client)


def test_a_worker_that_is_killed_changes_nothing(client):
    address, pid = next(iter(client.run(os.getpid).items()))
    killed = threading.Event()

    def kill_while_busy():
        deadline = time.monotonic() + 100
        while not client.processing().get(address) and time.monotonic() < deadline:
            time.sleep(0.005)
        psutil.Process(pid).kill()
        killed.set()

    threading.Thread(target=kill_while_busy, daemon=True).start()
    remote = numbers(0.01, cluster=client)
    assert killed.is_set() and remote == numbers(0.01)
