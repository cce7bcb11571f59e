"""Portfolios from file to file: real-world input, and nothing lost."""

import csv
import hashlib
import json
import os
import subprocess
import sys
import time
from decimal import Decimal

import openpyxl
import polars as pl
import pytest

import pkvframe as pkv
from pkvframe import bestand
from support import TARIFFS

WERK = pkv.load_tarifwerk(TARIFFS)
CLEAN = "vertrag,tarif,eintrittsalter,alter,monatsbeitrag,notiz\n007,Komfort,30,50,1234.5,Müller\n008,Zahn,40,41,44.37,\n"
GERMAN = "Vertrag;Tarif; Eintrittsalter ;ALTER;Monatsbeitrag;notiz\r\n007;Komfort;30;50;1.234,50 €;Müller\r\n008;Zahn;40,0; 41;44,37;\r\n"
FORMS = {
    "german": GERMAN.encode("cp1252"),
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": GERMAN.replace(";", "\t").encode("utf-16"),
    "title and gaps": "sep=;\nBestand, Stand 2026;;\n\n" + GERMAN.replace("\r\n008", "\r\n;;;;;\r\n\r\n008"),
    "quoted": "".join(
        ",".join(f'"{cell}"' for cell in line.split(",")) + "\n" for line in CLEAN.splitlines()
    ),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "spaces": CLEAN.replace(",", ", "),
    "old mac": CLEAN.replace("\n", "\r").rstrip(),
}


def value(cli, path, *more):
    return cli("value", path, "--tarife", TARIFFS, *more)


@pytest.mark.parametrize("batch", [1, 1000])
@pytest.mark.parametrize("form", FORMS)
def test_each_export_gives_the_clean_result(cli, write, form, batch):
    expected = value(cli, write("clean.csv", CLEAN), "--format", "csv")
    assert [(row["vertrag"], row["notiz"]) for row in expected.rows] == [("007", "Müller"), ("008", "")]
    assert (
        value(cli, write("b.csv", FORMS[form]), "--format", "csv", "--batch-size", batch).out == expected.out
    )


def test_all_formats_in_and_out(cli, write, tmp_path):
    expected = json.loads(value(cli, write("b.csv", CLEAN), "--format", "json").out)
    frame = pl.DataFrame(expected)[:, :6]
    frame.cast({"monatsbeitrag": pl.Float32, "tarif": pl.Categorical}).write_parquet(tmp_path / "b.parquet")
    frame.write_excel(tmp_path / "b.xlsx", position="B3")
    for name in ("b.parquet", "b.xlsx"):
        assert json.loads(value(cli, tmp_path / name, "--format", "json").out) == expected
    for name in ("o.parquet", "o.xlsx"):
        value(cli, tmp_path / "b.csv", "--output", tmp_path / name)
    assert pl.read_parquet(tmp_path / "o.parquet").to_dicts() == expected
    assert list(openpyxl.load_workbook(tmp_path / "o.xlsx").active.values)[1] == tuple(expected[0].values())
    assert "007;Komfort;30;50;1234,5" in value(cli, tmp_path / "b.csv", "--german-csv").out


def test_users_text_stays_text(cli, write):
    rows = value(
        cli, write("b.csv", CLEAN.replace("Müller", "=1+1").replace("44.37,", "44.37,-5")), "--format", "csv"
    ).rows
    assert [row["notiz"] for row in rows] == ["'=1+1", "-5"]


BAD = [
    ("Komfrt,30,50,500", "did you mean 'Komfort'"),
    ("Komfort,50,30,500", "alter 30 is below eintrittsalter 50"),
    ("Komfort,30,120,500", "age 120 is outside"),
    ("Komfort,30,40.5,500", "alter '40.5' is no age"),
    ("Komfort,30,,500", "alter is empty"),
    ("Komfort,30,50,", "monatsbeitrag is empty"),
    ("Komfort,30,50,nan", "monatsbeitrag is empty"),
    ("Komfort,30,50,5 %", "monatsbeitrag '5 %' is no amount in euros"),
    ("Komfort,30,65+,500", "alter '65+' is no age"),
    ("Komfort,30,50,inf", "monatsbeitrag cannot be inf"),
    ("Komfort,30,50,-1", "monatsbeitrag cannot be -1"),
    ("Komfort,30,50,abc", "monatsbeitrag 'abc' is no number"),
    ("Komfort,30,50,500,17,x", "7 cells for 6 headings"),
    ("Krankentagegeld,30,50,40", "needs the column tagegeld"),
    (",30,50,500", "tarif is empty"),
]


@pytest.mark.parametrize("batch", [2, 1000])
def test_bad_rows_fail_the_run_or_are_set_aside(cli, write, tmp_path, batch):
    lines = [f'{n},{row}\n{n}ok,Komfort,30,50,500.00,"two\nlines"\n' for n, (row, _) in enumerate(BAD)]
    path, output = write("b.csv", CLEAN.splitlines(True)[0] + "".join(lines)), write("o.csv", "earlier")
    run = value(cli, path, "--output", output, "--batch-size", batch)
    assert (run.status, output.read_text(), sorted(os.listdir(tmp_path))) == (
        2,
        "earlier",
        ["b.csv", "o.csv"],
    )
    causes = [cause for _, cause in BAD]
    for cause, line in zip(dict.fromkeys(causes), run.err.splitlines()[1:], strict=True):
        n = causes.index(cause)
        assert line.startswith(f"line {2 + 3 * n}, vertrag {n}: ")
        assert cause in line
        assert line.endswith(f"(2 rows like this, also line {5 + 3 * n})") == (causes.count(cause) == 2)
    assert value(cli, path, "--format", "csv").out == ""

    run = value(cli, path, "--output", output, "--bad-rows", tmp_path / "bad.csv", "--batch-size", batch)
    assert f"{2 * len(BAD)} rows read: {len(BAD)} written, {len(BAD)} rejected." in run.out
    assert pl.read_csv(output)["notiz"].to_list() == ["two\nlines"] * len(BAD)
    assert pl.read_csv(tmp_path / "bad.csv", infer_schema=False)["fehlerzeile"].to_list() == [
        str(2 + 3 * n) for n in range(len(BAD))
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("monatsbeitrag", "monatsbeitag"), "one called 'monatsbeitag'"),
        (CLEAN.replace("notiz", "Alter"), "two columns"),
        (CLEAN.replace("notiz", "alterungsrueckstellung"), "would be overwritten"),
        (CLEAN.replace(",alter,", ",geburtsdatum,"), "need a stichtag"),
        (CLEAN.replace("Müller", '"Müller'), "quotation mark left open"),
        ("tarif;eintrittsalter;alter;monatsbeitrag\nKomfort;30;50;1.234", "set dezimal"),
        (CLEAN[:-6], "line 3, vertrag 008: has too few cells and no line break"),
        (CLEAN.replace("008,Zahn", ","), "line 3: tarif is empty"),
        ("", "is empty"),
    ],
)
def test_a_file_that_is_unclear_is_refused(cli, write, content, message):
    run = value(cli, write("b.csv", content))
    assert run.status == 2
    assert message in run.err


def test_totals_are_the_exact_sum_of_the_cents_written_at_any_batch_size(tmp_path):
    source = tmp_path / "b.csv"
    bestand.generate(WERK, 3000).write_csv(source)
    runs = [
        bestand.value_file(source, WERK, tmp_path / f"{size}.csv", batch_size=size) for size in (170, 10_000)
    ]
    assert runs[0] == runs[1]
    assert (tmp_path / "170.csv").read_bytes() == (tmp_path / "10000.csv").read_bytes()
    with (tmp_path / "170.csv").open(encoding="utf-8") as stream:
        rows = list(csv.DictReader(stream))
    assert [row["vertrag"] for row in rows] == [f"{n:09}" for n in range(1, 3001)]
    for name in ("alterungsrueckstellung", "bilanzrueckstellung", "uebertragungswert"):
        assert Decimal(repr(runs[0].summen.at(tarif="Summe")[name])) == sum(
            Decimal(row[name]) for row in rows
        )
    record = json.loads((tmp_path / "170.csv.manifest.json").read_text(encoding="utf-8"))
    for path in (source, TARIFFS / "tafeln.csv", TARIFFS / "basis.toml"):
        assert record["sha256"][str(path)] == hashlib.sha256(path.read_bytes()).hexdigest()
    assert (record["pkvframe"], record["rows"]["written"]) == (pkv.__version__, 3000)
    assert "uebertragungswert" in record["plugins"]


def test_only_the_total_of_the_company_is_floored(write, tmp_path):
    source = write("b.csv", "tarif,eintrittsalter,alter\nKomfort,30,30\nZahn,30,40")
    summen = bestand.value_file(source, WERK, tmp_path / "o.csv").summen
    komfort, zahn, total, shown = summen["alterungsrueckstellung"].tolist()
    assert (komfort < 0 < zahn, total, shown) == (True, pytest.approx(komfort + zahn), 0)


def test_adjust_reports_cost_and_distribution(cli, tmp_path, write):
    source, output, summary = tmp_path / "b.csv", tmp_path / "o.csv", tmp_path / "s.csv"
    cli("generate", "--tarife", TARIFFS, "--anzahl", 400, "--output", source)
    arguments = "adjust", source, "--tarife", TARIFFS, "--neue-tarife", TARIFFS / "2027", "--output", output
    assert "--keep-unadjusted" in cli(*arguments).err
    assert "not a clear amount" in cli(*arguments, "--budget", "500.000").err
    rules = write("l.toml", 'format = 1\nprozent = { stufen = { 0 = "18 %", 65 = "9 %" } }')
    run = cli(
        *arguments,
        "--keep-unadjusted",
        "--limitierung",
        rules,
        "--summary",
        summary,
        "--stichtag",
        "01.01.2027",
        "--budget",
        9e5,
        "--budget-art",
        "euro",
    )
    assert "The tightest cap that 900000.00 pays for is" in run.out
    rows = pl.read_csv(output).with_columns(rise=pl.col("monatsbeitrag_neu") / pl.col("monatsbeitrag") - 1)
    total, old = (
        pl.read_csv(summary).row(-1, named=True),
        pl.read_csv(summary).filter(tarif="Komfort", alter="70-79"),
    )
    assert 899_000 < total["limitierungskosten"] == pytest.approx(rows["limitierungskosten"].sum())
    assert total["bis_20"] == rows.filter(pl.col("rise") > 0.1).height
    assert (
        old["anzahl"].item()
        == old["bis_10"].item()
        == rows.filter(pl.col("alter") // 10 == 7, tarif="Komfort").height
    )


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on file size, and signals")
@pytest.mark.parametrize("mishap", ["full disk", "killed"])
def test_a_mishap_leaves_the_earlier_output_whole(write, tmp_path, mishap):
    source, output = tmp_path / "b.csv", write("o.csv", "earlier")
    bestand.generate(WERK, 50_000).write_csv(source)
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (10**5, 10**5)); " * (
        mishap == "full disk"
    )
    code = f"{limit}from pkvframe.__main__ import run; raise SystemExit(run())"
    command = [
        sys.executable,
        "-B",
        "-c",
        code,
        "value",
        source,
        "--tarife",
        TARIFFS,
        "--output",
        output,
        "--batch-size",
        "200",
    ]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        while mishap == "killed" and process.poll() is None:
            if any(path.stat().st_size > 1000 for path in tmp_path.glob(".o.*")):
                process.kill()
            time.sleep(0.01)
        message = process.stderr.read()
    assert output.read_text() == "earlier"
    assert not (tmp_path / "o.csv.manifest.json").exists()
    if mishap == "full disk":
        assert (process.returncode, sorted(os.listdir(tmp_path))) == (2, ["b.csv", "o.csv"])
        assert message.startswith(f"error: {output}: cannot be written")
