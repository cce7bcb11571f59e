"""One run of every command on the invented examples, and their tables as other programs would save them."""

import csv
import gzip
import json
import re
import shlex
import shutil
from pathlib import Path

import openpyxl
import polars as pl

from support import TARIFFS

BESTAND = "daten/bestand.csv --tarife ."
# The first table that a run names is the one that the laws are tried on.
RUNS = {
    "value": f"value {BESTAND} --stichtag 2026-12-31",
    "advance": f"advance {BESTAND} --stichtag 2026-12-31 --bis 2027-12-31",
    "adjust": f"adjust {BESTAND} --neue-tarife 2027 --limitierung limit.toml",
    "forecast": f"forecast {BESTAND} --jahre 2 --neugeschaeft daten/neu.csv --szenario szenarien/trend.toml",
    "movement": "movement daten/bestand.csv daten/danach.csv --tarife . --namen namen.toml",
    "reconcile": f"reconcile {BESTAND} --gegen bilanzrueckstellung=alter",
    "table": "table tafeln.csv --spalte q",
    "trigger": "trigger komfort.toml --schaeden daten/schaeden.csv --sterbetafel tafeln.csv --spalte q",
    "check": "check komfort.toml --neugeschaeft daten/zugang.csv",
    "flatrates": "flatrates komfort.toml --variante anspawv --bestand daten/anwartschaften.csv",
    "distribute": "distribute retrospektiv-periode.toml --mitglieder daten/mitglieder.csv",
    "derive kopfschaeden": "derive kopfschaeden daten/schaeden.csv --profil tafeln.csv --profilspalte k",
    "derive grossschaeden": "derive grossschaeden daten/einzelschaeden.csv --kappung 5000",
    "derive selbstbehalt": "derive selbstbehalt daten/einzelschaeden.csv --euro 500",
    "derive offene-schaeden": "derive offene-schaeden daten/offene-schaeden.csv",
    "derive selektion": "derive selektion daten/selektion.csv",
    "derive krankentage": "derive krankentage daten/krankheitsfaelle.csv --bestand 4000 --karenz 14",
    "derive unisex": "derive unisex tafeln.csv --maenner k --frauen k_zahn --frauenanteil 40%",
    "derive ausscheideordnung": "derive ausscheideordnung daten/abgaenge.csv --glaettung 100",
    "derive sterbetafel": "derive sterbetafel daten/abgaenge.csv --glaettung 100 --vortafel tafeln.csv --spalte q",
    "derive bestand": "derive bestand daten/personen.csv --jahre 2024",
    "derive kosten": "derive kosten daten/kosten.csv",
    "derive zillmersatz": "derive zillmersatz daten/abschlusskosten.csv",
    "derive selbstbehalt-prozent": "derive selbstbehalt-prozent --auf 20%",
    "premiums": "premiums komfort.toml",
    "explain": "explain komfort.toml --eintrittsalter 30",
    "compare": "compare komfort.toml 2027/komfort.toml",
    "project": "project vertrag-kind.toml",
    "alternatives": "alternatives personen/brief.toml --stichtag 2026-07-01",
    "regula-falsi": "regula-falsi komfort.toml --eintrittsalter 35",
    "retrospektiv": "retrospektiv retrospektiv.toml",
    "plugins": "plugins",
}
# These write no table of results, and need an output with this ending.
DOCUMENTS = {
    "generate": ("generate --tarife . --anzahl 5", ".csv"),
    "report": ("report komfort.toml --neugeschaeft daten/zugang.csv --template vorlage.html", ".html"),
    "dossier": ("dossier klein.toml --template vorlage.html", ".html"),
    "derive tarif": ("derive tarif herleitung/komfort.toml", ".toml"),
}
PORTFOLIOS = ("value", "advance", "adjust", "forecast", "reconcile", "movement")
AGE_TABLES = ("table", "derive unisex")
LISTS = ("derive grossschaeden", "derive selbstbehalt", "derive krankentage")
TABLES = {name: found[0] for name, run in RUNS.items() if (found := re.findall(r"\S+\.csv", run))}
_OWN_FILES = {
    "limit.toml": "format = 1\nprozent = 0.12\n",
    "namen.toml": 'format = 1\n[namen]\nperson = "PARTNER"\n',
    "vorlage.html": "{% include 'teil.html' %}",
    "teil.html": "{{ version }}",
    "klein.toml": 'format = 1\ntarife = "."\nneue_tarife = "dossier/neu"\nbestand = "daten/bestand.csv"\n'
    '[[beobachtung]]\ntarif = "Zahn"\nschaeden = "daten/schaeden-zahn.csv"\n',
    "daten/neu.csv": "tarif,eintrittsalter,anzahl\nKomfort,30,2.5\nZahn,40,12\n",
    "daten/zugang.csv": "alter,anzahl\n30,10.5\n40,20\n50,5\n",
}


def company(folder):
    """Fill a folder with the examples, a short portfolio and the same a year later."""
    # Each run loads every tariff that is there.
    unused = "ausbildung", "spar", "standard", "premium"
    shutil.copytree(
        TARIFFS,
        folder,
        dirs_exist_ok=True,
        ignore=shutil.ignore_patterns(*(f"{name}.toml" for name in unused)),
    )
    for name, text in _OWN_FILES.items():
        (folder / name).write_text(text, encoding="utf-8")
    head, *rows = rows_of(folder / "daten/bestand.csv")
    rows = [row for row in rows if row[3] != "64"][:12]
    save(folder / "daten/bestand.csv", [head, *rows])
    save(
        folder / "daten/danach.csv", [head, *([*row[:3], str(int(row[3]) + 1), *row[4:]] for row in rows[1:])]
    )
    return folder


def words(name, table=None):
    """Return a run's arguments, with any other file in the place of its table."""
    own = shlex.split(RUNS[name] if name in RUNS else DOCUMENTS[name][0])
    if table is not None:
        own[own.index(TABLES[name])] = str(table)
    return own


def result(cli, name, table=None, *more):
    return cli(*words(name, table), "--format", "csv", *more)


def rows_of(path):
    """Return the headings and rows of an example, without its title."""
    rows = list(csv.reader(Path(path).read_text(encoding="utf-8").splitlines()))
    return rows[rows[0][0].startswith("Invented") :]


def is_number(text):
    return re.fullmatch(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?", text) is not None


def german(text):
    if not is_number(text) or "." not in text:
        return re.sub(r"^(\d{4})-(\d\d)-(\d\d)$", r"\3.\2.\1", text)
    whole, places = text.split(".")
    return f"{'-' * text.startswith('-')}{abs(int(whole)):,}".replace(",", ".") + f",{places}"


FORMS = ("csv", "german", "utf-16", "gzip", "xlsx", "parquet", "json")


def save(path, rows, form="csv", *, sheets=()):
    """Write rows of text in one of the `FORMS`. A workbook gets further `sheets`, as pairs of a name and rows."""
    head, *data = rows
    if form in ("parquet", "json"):
        columns = {name: [row[n] or None for row in data] for n, name in enumerate(head)}
        numeric = [name for name, own in columns.items() if all(map(is_number, filter(None, own)))]
        frame = pl.DataFrame(columns, dict.fromkeys(head, pl.String)).with_columns(
            pl.col(numeric).cast(pl.Float64)
        )
        frame.write_parquet(path) if form == "parquet" else Path(path).write_text(
            json.dumps(frame.to_dicts())
        )
    elif form == "xlsx":
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, own in [("Daten", rows), *sheets]:
            sheet = book.create_sheet(name)
            for row in own:
                sheet.append([float(cell) if is_number(cell) else cell or None for cell in row])
        book.save(path)
    else:
        is_german = form in ("german", "utf-16")
        delimiter = {"german": ";", "utf-16": "\t"}.get(form, ",")
        text = "".join(delimiter.join(map(german, row) if is_german else row) + "\n" for row in rows)
        content = text.encode({"german": "cp1252", "utf-16": "utf-16"}.get(form, "utf-8"))
        Path(path).write_bytes(gzip.compress(content) if form == "gzip" else content)
    return path


def snapshot(folder):
    return {str(path): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}
