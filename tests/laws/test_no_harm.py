"""Nothing of the user's is harmed."""

import gzip
import os
import re
import signal
import subprocess
import sys
import time
import zipfile
from datetime import date
from pathlib import Path

import openpyxl
import polars as pl
import pytest
import xlwt

import pkvframe as pkv
from pkvframe import bestand
from pkvframe.cli.main import commands, parser_of
from pkvframe.files.drafts import replacing
from runs import DOCUMENTS, RUNS, TABLES, result, rows_of, save, snapshot, words

posix = pytest.mark.skipif(os.name != "posix", reason="needs links, signals and limits")
FURTHER = {
    "--summary": ".csv",
    "--bad-rows": ".csv",
    "--ended": ".csv",
    "--ungeklaert": ".csv",
    "--folgejahr": ".csv",
}
FURTHER |= {"--bericht": ".html", "--save-limitierung": ".toml", "--plot": ".svg"}
NAMED_INSIDE = {
    "report": ["teil.html"],
    "dossier": ["teil.html", "daten/bestand.csv", "daten/schaeden-zahn.csv", "tafeln.csv"],
    "derive tarif": ["daten/schaeden.csv", "komfort.toml"],
    "project": ["komfort.toml"],
    "alternatives": ["komfort.toml"],
}
PROGRAM = "from pkvframe.__main__ import run; raise SystemExit(run())"


def outputs(name):
    """Return each flag by which a run writes, with its ending."""
    flags = parser_of(commands()[name.split()[0]])._option_string_actions
    further = {flag: ending for flag, ending in FURTHER.items() if flag in flags}
    return {"--output": DOCUMENTS[name][1] if name in DOCUMENTS else ".csv", **further}


def arguments(name):
    return words(name) + ["--diskontzins", "2%"] * (name == "forecast")


@posix
@pytest.mark.parametrize(
    "name", [name for name in (*RUNS, *DOCUMENTS) if re.search(r"\.| \.", " ".join(words(name)))]
)
def test_no_output_replaces_a_file_that_is_read(cli, here, rng, name):
    read = [word for word in words(name) if Path(word).is_file()] + NAMED_INSIDE.get(name, [])
    read += ["tafeln.csv", "basis.toml"] * bool({".", "komfort.toml"} & set(words(name)))
    own, before = outputs(name), snapshot(here)
    pairs = [(flag, rng.choice(read)) for flag in own] + [("--output", file) for file in read]
    for flag, file in rng.sample(pairs, 2) if name in DOCUMENTS else pairs:
        (link := Path(f"daten/link{own[flag]}")).symlink_to(here / file)
        first = ["--output", f"o{own['--output']}"] * (flag != "--output")
        run = cli(*arguments(name), *first, flag, link)
        link.unlink()
        assert (run.status, "is also an input" in run.err, snapshot(here) == before) == (2, True, True), (
            flag,
            file,
        )


@pytest.mark.parametrize("name", [name for name in RUNS if len(outputs(name)) > 1])
def test_one_output_that_fails_keeps_all_others_back(cli, here, rng, name):
    own = outputs(name)
    paths = {flag: f"o{n}{ending}" for n, (flag, ending) in enumerate(own.items())}
    for path in paths.values():
        Path(path).write_text("# earlier")
    before, failing = snapshot(here), rng.choice(list(own))
    paths[failing] = f"nowhere/{paths[failing]}"
    run = cli(*arguments(name), *(word for pair in paths.items() for word in pair))
    assert (run.status, paths[failing] in run.err, run.out, snapshot(here) == before) == (2, True, "", True)


def test_python_guards_its_inputs_too(here):
    werk, before = pkv.load_tarifwerk("."), snapshot(here)
    for output in ("tafeln.csv", "daten/neu.csv", "daten/bestand.csv"):
        with pytest.raises(pkv.PkvError, match="is also an input"):
            bestand.forecast("daten/bestand.csv", werk, 1, neugeschaeft="daten/neu.csv", output=output)
    with pytest.raises(pkv.PkvError, match="another output"):
        bestand.value_file("daten/bestand.csv", werk, "o.csv", bad_rows="o.csv")
    assert snapshot(here) == before
    pkv.save_tarif(zahn := pkv.load_tarif("zahn.toml"), "zahn.toml")
    assert pkv.load_tarif("zahn.toml") == zahn


@pytest.mark.parametrize("links", [True, False])
@pytest.mark.parametrize("after", [True, False])
@pytest.mark.parametrize("mishap", [KeyboardInterrupt, PermissionError])
def test_a_mishap_at_any_rename_leaves_all_old_or_all_new(cli, here, monkeypatch, mishap, after, links):
    def run(alter):
        source = save("b.csv", [["tarif", "eintrittsalter", "alter"], ["Zahn", "30", alter]])
        cli("value", source, "--tarife", "dossier/neu", "--output", "out/o.csv", "--summary", "out/s.csv")
        return snapshot("out")

    def failing(source, target, replace=os.replace):
        due = next(calls) == number
        if after or not due:
            replace(source, target)
        if due:
            raise mishap

    def no_link(*_):
        raise OSError

    Path("out").mkdir()
    new, old, outcomes = run("51"), run("50"), []
    for number in range(7):  # noqa: B007
        calls = iter(range(100))
        with monkeypatch.context() as patch:
            patch.setattr(os, "replace", failing)
            patch.setattr(os, "link", os.link if links else no_link)
            outcomes.append(run("51"))
        if outcomes[-1] == new:
            break
    assert outcomes == [old] * (len(outcomes) - 1) + [new]
    assert len(outcomes) > 3


def test_two_runs_with_one_process_id_have_drafts_of_their_own(tmp_path):
    import contextvars

    def other():
        with replacing(tmp_path / "o.csv") as draft:
            draft.write_text("second")

    with replacing(tmp_path / "o.csv") as draft, draft.open("w") as stream:
        stream.write("fir")
        stream.flush()
        contextvars.Context().run(other)
        stream.write("st")
    assert snapshot(tmp_path) == {str(tmp_path / "o.csv"): b"first"}


def test_no_manifest_stays_beside_another_output(cli, here):
    cli(*words("value"), "--output", "o.csv")
    assert Path("o.csv.manifest.json").exists()
    cli(*words("premiums"), "--output", "o.csv")
    assert not Path("o.csv.manifest.json").exists()
    Path("o.csv.manifest.json").write_text("{}")
    cli(*words("premiums"), "--output", "o.csv")
    assert Path("o.csv.manifest.json").read_text() == "{}"


@posix
@pytest.mark.parametrize("mishap", ["full disk", "terminated"])
def test_a_run_that_is_stopped_leaves_no_draft_and_names_the_right_file(here, mishap):
    bestand.generate(pkv.load_tarifwerk("."), 50_000).write_csv("gross.csv")
    before = snapshot(here)
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (10**5, 10**5)); " * (
        mishap == "full disk"
    )
    own = "value gross.csv --tarife . --output o.csv --bad-rows bad.csv --batch-size 200"
    with subprocess.Popen(
        [sys.executable, "-B", "-c", limit + PROGRAM, *own.split()], stderr=subprocess.PIPE, text=True
    ) as process:
        while mishap == "terminated" and process.poll() is None and not list(here.glob(".o.*")):
            time.sleep(0.01)
        if mishap == "terminated":
            process.terminate()
        message = process.stderr.read()
    assert snapshot(here) == before
    if mishap == "terminated":
        assert (process.returncode, message) == (-signal.SIGTERM, "")
    else:
        assert message.startswith("error: o.csv: cannot be written")


def far_sheets(path):
    book = openpyxl.Workbook()
    for n in range(8):
        sheet = book.create_sheet(f"S{n}")
        sheet["A1"], sheet["AB1000000"] = "alter", 1
    book.save(path)


def far_old_sheets(path):
    book = xlwt.Workbook()
    for n in range(30):
        sheet = book.add_sheet(f"S{n}")
        sheet.write(0, 0, "alter"), sheet.write(65535, 255, 1)
    book.save(path)


def long_text(path):
    book = pl.DataFrame({"alter": ["x" * 32000]}).write_excel(small := path.with_suffix(".xlsx"))
    cells = b"".join(b'<row r="%d"><c r="A%d" t="s"><v>1</v></c></row>' % (n, n) for n in range(3, 200_000))
    with zipfile.ZipFile(small) as source, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(b"</sheetData>", cells + b"</sheetData>"))
    return book


def packed(head, line):
    return lambda path: path.write_bytes(gzip.compress(head + line * (99 * 2**20 // len(line)), 6))


@pytest.mark.skipif(sys.platform != "linux", reason="needs limits on memory and time")
@pytest.mark.parametrize(
    ("command", "build", "message"),
    [
        ("table t --spalte q", far_sheets, "the limit is 30,000,000"),
        ("table t --spalte q", far_old_sheets, "the limit is 30,000,000"),
        ("table t --spalte q", long_text, "the limit is 500 MiB"),
        ("table t --spalte q", packed(b"alter,q\n", b"1,1\n"), "the limit for its size"),
        ("table t --spalte q", lambda path: path.write_bytes(b"1,1\n" * 2**22), "the limit is 4,000,000"),
        ("table t --spalte q", lambda path: path.write_bytes(b"1," * 2**25), "the limit is 30,000,000"),
        ("derive ausscheideordnung t", packed(b"", b"\n"), "the limit for its size"),
        ("value t --tarife .", packed(b"tarif,eintrittsalter,alter\n", b"\n"), "has no rows"),
        ("movement t t --tarife .", packed(b"vertrag,tarif,eintrittsalter,alter\n", b"1,,,\n"), "at least"),
    ],
    ids=range(9),
)
def test_a_small_file_that_unpacks_vastly_ends_soon(here, command, build, message):
    build(here / "t")
    caps = "import resource as r; r.setrlimit(r.RLIMIT_AS, (2**32, 2**32)); r.setrlimit(r.RLIMIT_CPU, (30, 30)); "
    run = subprocess.run(
        [sys.executable, "-c", caps + PROGRAM, *command.split()], capture_output=True, text=True
    )
    assert (run.returncode in (0, 2), message in run.stderr + run.stdout) == (True, True), run.stderr


@pytest.mark.parametrize("name", TABLES)
def test_no_odd_cell_ends_in_a_traceback(cli, here, rng, name):
    frame = pl.read_parquet(save("t", rows_of(TABLES[name]), "parquet"))
    odd = [float("inf"), float("nan"), [1, 2], {"a": 1}, b"\xff", date.min, date.max, True, 10**18]
    for cell in rng.sample(odd, 3):
        frame.with_columns(
            pl.Series(rng.choice([*frame.columns, "eigen", "person"]), [cell] * len(frame))
        ).write_parquet("t")
        run = cli(*words(name, "t"), "--output", rng.choice(["o.xlsx", "o.csv", "o.json"]))
        assert run.done or run.status == 2, cell


def test_a_forecast_groups_by_a_list(cli, here):
    frame = pl.read_parquet(save("t", rows_of(TABLES["forecast"]), "parquet"))
    frame.with_columns(liste=pl.Series([[n % 2] for n in range(len(frame))])).write_parquet("t")
    assert {row["liste"] for row in result(cli, "forecast", "t", "--je", "liste").rows} == {
        "[0]",
        "[1]",
        "neugeschaeft",
    }


@pytest.mark.parametrize("day", ["0001-01-01", "9999-12-31"])
def test_no_date_ends_in_a_traceback(cli, write, here, day):
    dated = ["value", "advance", "adjust", "forecast", "movement", "reconcile", "alternatives", "generate"]
    runs = [[*words(name), "--stichtag", day, "--output", "o.csv"] for name in dated]
    runs += [
        [*words("advance"), "--bis", day],
        *([name, "personen/brief.toml", "--stichtag", day] for name in ("project", "explain")),
    ]
    for cells in (f"{day},{day}", f"{day},2020-01-01", f"1980-01-01,{day}"):
        source = write(f"{len(runs)}.csv", f"tarif,geburtsdatum,beginn,ende,grund\nZahn,{cells},{day},\n")
        runs += [[*words("advance", source), "--output", "o.xlsx"], words("derive bestand", source)]
    files = {
        "personen/brief.toml": "project",
        "personen/angestellte.toml": "project",
        "klein.toml": "dossier",
    }
    write("klein.toml", "stichtag = 2027-01-01\n" + Path("klein.toml").read_text())
    for file, command in files.items():
        text = Path(file).read_text(encoding="utf-8")
        for found in {found[1]: found for found in re.finditer(r"(\w+) = (\d{4}-\d\d-\d\d)", text)}.values():
            changed = write(
                Path(file).with_stem(f"d{len(runs)}"), text[: found.start(2)] + day + text[found.end(2) :]
            )
            runs.append([command, changed])
    runs += [
        [*words(name), "--set", f"gueltig_ab={day}"]
        for name in ("advance", "adjust", "forecast", "movement", "check")
    ]
    runs += [
        ["project", "personen/brief.toml", "--set", f"{key}={day}"]
        for key in ("szenario_ab", "ambulant-2025:gueltig_ab")
    ]
    assert all(run.done or run.status == 2 for run in (cli(*own) for own in runs))


@pytest.mark.parametrize(
    "text",
    [
        "{{ 1 / 0 }}",
        "{{ [][3].x }}",
        "{{ 'a'.index('b') }}",
        "{{ range(10**9) }}",
        "{{ tarif.monatsbeitrag(-1) }}",
    ],
)
def test_a_template_that_raises_is_bad_input(cli, write, here, text):
    write("vorlage.html", f"\n{text}")
    run = cli(*words("report"), "--output", "o.html")
    assert (run.status, run.err.startswith("error: vorlage.html, line 2: ")) == (2, True)


def test_text_that_looks_like_markup_stays_text(tmp_path):
    pkv.save_tabelle(pkv.Tabelle({"name": ["<r><t>x</t></r>"]}), tmp_path / "o.xlsx")
    assert openpyxl.load_workbook(tmp_path / "o.xlsx").active["A2"].value == "<r><t>x</t></r>"


def test_no_output_becomes_a_part_of_the_folder_that_is_read(cli, here):
    Path("teile").mkdir()
    for name in ("value", "derive kosten"):
        save("teile/a.parquet", rows_of(TABLES[name]), "parquet")
        assert "would become part" in cli(*words(name, "teile"), "--output", "teile/o.parquet").err


def test_a_refused_run_inside_a_larger_one_writes_nothing(here):
    before = snapshot(here)
    with pkv.all_or_none(), pytest.raises(pkv.PkvError, match="strict"):
        bestand.value_file(
            "daten/bestand.csv#namen=nachlass=NL", pkv.load_tarifwerk("."), "o.csv", strict=True
        )
    assert snapshot(here) == before


def test_an_output_that_another_program_holds_keeps_its_manifest(cli, here, monkeypatch):
    def held(act):
        def guarded(*paths, **options):
            if any(os.path.exists(path) and os.path.samefile(path, "o.csv") for path in paths):
                raise PermissionError(13, "open in another program")
            return act(*paths, **options)

        return guarded

    cli(*words("value"), "--output", "o.csv")
    before = snapshot(here)
    for name in ("replace", "unlink"):
        monkeypatch.setattr(os, name, held(getattr(os, name)))
    assert "o.csv: cannot be written: open in" in cli(*words("advance"), "--output", "o.csv").err
    assert before.items() <= snapshot(here).items()
