"""A real scheduler and two workers. Whichever of them dies, the result is the local one."""

import logging
import os
import socket

import pytest
from typer.testing import CliRunner

from mircrf import InputError, MircrfError
from mircrf.cli.app import make_app
from mircrf.console import batch
from mircrf.experiments.run import run_recipe
from mircrf.parallel import cluster as cluster_module
from mircrf.parallel.workers import workers

pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def cluster():
    from recipes.benchmarks.loopback import loopback_cluster

    with loopback_cluster() as started:
        started.add_workers(1, "--no-nanny")
        yield started


@pytest.fixture
def victim(cluster):
    """The second worker. With no nanny, nothing brings it back."""
    [process] = cluster.add_workers(1, "--no-nanny")
    yield process
    process.kill()
    process.wait()


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_a_batch_survives_the_death_of_a_worker(cluster, victim, songs, tmp_path, monkeypatch):
    def transcribe(*flags):
        assert CliRunner().invoke(make_app(), ["chords", ".", *flags]).exit_code == 0

    def kill_and_write(path, content, write=batch.write_bytes):
        victim.kill()
        write(path, content)

    monkeypatch.chdir(songs)
    transcribe("-o", f"{tmp_path}/local/")
    monkeypatch.setattr(batch, "write_bytes", kill_and_write)
    transcribe("-o", f"{tmp_path}/spread/", "--scheduler", cluster.address)
    assert victim.wait() < 0
    assert len(files_in(tmp_path / "local")) == 8
    assert files_in(tmp_path / "spread") == files_in(tmp_path / "local")


def test_an_experiment_survives_it_and_moves_only_weights(
    cluster, victim, songs, tmp_path, monkeypatch, caplog
):
    def run(name, **options):
        overrides = ["evaluation.folds=2", "trainer.max_iter=15", "trainer.label_every=1"]
        run_recipe(
            "chords-folder", data=songs, output=tmp_path / name, overrides=overrides, **options
        )
        return files_in(tmp_path / name)

    sent, before_death = [], []

    def submit(self, name, request, original=cluster_module.Cluster.submit):
        sent.append((name, request))
        return original(self, name, request)

    def kill_midway(record):
        if "iteration 10" in record.getMessage():
            before_death.extend(sent[-10:])
            victim.kill()

    local = run("local")
    monkeypatch.setattr(cluster_module.Cluster, "submit", submit)
    monkeypatch.setattr(logging.getLogger("mircrf"), "filters", [kill_midway])
    caplog.set_level(logging.INFO, "mircrf")
    assert run("spread", scheduler=cluster.address) == local
    assert {"chords.model", "results.json"} < local.keys()
    assert len({name for name, _ in before_death}) == 2, "both workers were training"
    assert all(r.function is None and len(r.item) < 4000 for _, r in before_death)


def test_workers_that_cannot_do_the_work_are_named(cluster, tmp_path, monkeypatch):
    unseen = workers(1, cluster.address, [tmp_path / "absent"])
    with unseen as mapper, pytest.raises(MircrfError, match=r"absent: the worker .* cannot see"):
        list(mapper(os.fspath, ["a"]))
    monkeypatch.setattr(cluster_module, "__version__", "99")
    with workers(1, cluster.address) as mapper, pytest.raises(MircrfError, match="mircrf 99 there"):
        list(mapper(os.fspath, ["a"]))


def test_an_address_with_no_scheduler_is_an_error(monkeypatch):
    monkeypatch.setattr(cluster_module, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(InputError, match="cannot reach"), workers(1, address):
            pass
