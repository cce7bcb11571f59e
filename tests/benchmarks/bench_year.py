"""A company of a hundred tariffs, from `trigger` to the dossier, beside one `value` of its portfolio."""

import sys
import tempfile
from pathlib import Path

import openpyxl
import polars as pl
from bench_files import PKVFRAME, measure

sys.path.append(str(Path(__file__).parents[1]))
from insurers import large_insurer


def compare_company(folder, rows, repeats, *, transfer):
    file = large_insurer(folder, transfer=transfer).file

    def run(command, output=None, *more, times=repeats):
        flags = ["--projekt", file, *more, *(["--output", folder / output] if output else [])]
        return min(measure([*PKVFRAME, command, *flags])[0] for _ in range(times))

    run("generate", "bestand.csv", "--anzahl", rows, times=1)
    value = run("value", "wert.csv")
    year = run("trigger", "faktoren.csv") + run("derive") + run("check")
    year += run("adjust", "neu.csv") + run("dossier", "dossier.html")
    triggered = set(pl.read_csv(folder / "faktoren.csv").filter("ausgeloest")["tarif"])
    assert len(list((folder / "neu").glob("*.toml"))) == len(triggered) > 30
    cost = round(pl.read_csv(folder / "neu.csv")["limitierungskosten"].sum(), 2)
    first_page = openpyxl.load_workbook(folder / "dossier.xlsx").worksheets[0]
    assert cost in [cell for row in first_page.values for cell in row]
    return year, value


def compare(rows, repeats):
    for label, transfer in ((", transfer values", True), ("", False)):
        with tempfile.TemporaryDirectory() as folder:
            seconds = compare_company(Path(folder), rows // 10, repeats, transfer=transfer)
        yield f"trigger to dossier, 100 tariffs{label} / value", *seconds, "s", 20
