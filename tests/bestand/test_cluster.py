"""Portfolio jobs on a Dask cluster that the tests start on this machine."""

import os
from datetime import date

import distributed
import polars as pl
import pytest

import pkvframe as pkv
from pkvframe import bestand
from pkvframe.bestand import cluster as on_cluster
from support import TARIFFS

ALT, NEU = pkv.load_tarifwerk(TARIFFS), pkv.load_tarifwerk(TARIFFS / "2027")
WERK, DAY = pkv.load_tarifwerk(TARIFFS, TARIFFS / "2027"), date(2026, 12, 31)
JOBS = {
    "value": lambda source, out, **more: bestand.value_file(source, WERK, out, stichtag=DAY, **more),
    "adjust": lambda source, out, **more: bestand.adjust_file(
        source, ALT, NEU, out, keep_unadjusted=True, budget=2e5, **more
    ),
    "advance": lambda source, out, **more: bestand.advance_file(
        source, WERK, out, stichtag=DAY, bis="2028-01-01", **more
    ),
    "forecast": lambda source, out, **more: bestand.forecast(
        source, WERK, 3, stichtag=DAY, je="tarif", output=out, **more
    ),
}


@pytest.fixture(scope="module")
def client():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "dashboard_address": "127.0.0.1:0",
        "host": "127.0.0.1",
        "silence_logs": 50,
    }
    with (
        distributed.LocalCluster(**options) as cluster,
        distributed.Client(cluster, set_as_default=False) as own,
    ):
        yield own


@pytest.fixture
def folder(tmp_path):
    """Persons of two rows, cut into files in the middle of a person, with one bad row."""
    full = bestand.generate(pkv.Tarifwerk([ALT.find("Komfort")]), 200).with_row_index("person")
    rows = (
        pl.concat([full, full.with_columns(tarif=pl.lit("Zahn"), monatsbeitrag=30.0)])
        .filter(pl.col("eintrittsalter") >= 21)
        .sort("person")
    )
    rows[77, "tarif"] = "Unbekannt"
    (tmp_path / "bestand").mkdir()
    for number, part in enumerate(rows.iter_slices(31)):
        part.write_parquet(tmp_path / f"bestand/part.{number}.parquet")
    (tmp_path / "bestand/_SUCCESS").touch()
    return tmp_path / "bestand"


def written(job, folder, **more):
    JOBS[job](folder, folder.parent / "out.csv", bad_rows=folder.parent / "bad.csv", batch_size=101, **more)
    return [(folder.parent / name).read_bytes() for name in ("out.csv", "bad.csv", "out.csv.manifest.json")]


@pytest.mark.parametrize("job", JOBS)
def test_results_bad_rows_and_manifest_equal_the_local_run(job, folder, client):
    local = written(job, folder)
    assert written(job, folder, scheduler=client) == local
    assert b"Unbekannt" in local[1]
    assert b"part.10.parquet" in local[2]


def test_a_worker_that_ends_in_mid_run_loses_nothing(folder, client, monkeypatch):
    marker, run = folder.parent / "ended", on_cluster._run

    def ending_once(job, expected, files, *rows):
        if rows[0]["person"].min() > 60 and not marker.exists():
            marker.touch()
            os._exit(1)
        return on_cluster._run(job, expected, files, *rows)

    local = written("value", folder)
    monkeypatch.setattr(
        client,
        "submit",
        lambda task, *rest, submit=client.submit, **more: submit(
            ending_once if task is run else task, *rest, **more
        ),
    )
    assert written("value", folder, scheduler=client) == local
    assert marker.exists()


def test_workers_with_other_plugins_are_refused_before_any_work(folder, client):
    with (
        pkv.use_plugins(block="retrospektiv"),
        pytest.raises(pkv.PkvError, match="differs in the plugin retrospektiv"),
    ):
        written("value", folder, scheduler=client.scheduler.address)
    assert not (folder.parent / "out.csv").exists()


def test_the_command_line_starts_local_workers(cli, folder):
    run = [
        "forecast",
        folder,
        "--tarife",
        TARIFFS,
        "--jahre",
        2,
        "--bad-rows",
        folder.parent / "bad.csv",
        "--format",
        "csv",
    ]
    assert cli(*run, "--scheduler", "local").rows == cli(*run).rows


def test_the_movement_runs_on_the_workers_too(client):
    alt = bestand.generate(WERK, 60, stichtag=DAY)
    neu = bestand.advance(alt, WERK, stichtag=DAY, bis="2027-12-31")
    with distributed.get_task_stream(client) as tasks:
        there = bestand.movement(alt, neu, WERK, scheduler=client, batch_size=20)
    assert len(tasks.data) >= 3
    assert there == bestand.movement(alt, neu, WERK)
