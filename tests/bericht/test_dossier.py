"""The dossier against the commands whose results it gathers."""

import hashlib
import html
import re
import shutil

import openpyxl
import polars as pl
import pytest

import pkvframe as pkv
from pkvframe import projekt
from support import TARIFFS

EXAMPLE = TARIFFS / "dossier/anpassung.toml"


def german(amount, places=2):
    return f"{amount:,.{places}f}".translate(str.maketrans(",.", ".,"))


@pytest.fixture
def dossier(cli, tmp_path):
    def run(file, *more):
        found = cli("dossier", file, "--output", tmp_path / "d.html", *more)
        assert found.status == 0, found.err
        page = (tmp_path / "d.html").read_text(encoding="utf-8")
        assert "Regel ersetzt" not in page
        assert "<script" not in page
        return html.unescape(re.sub("<[^>]*>", " ", page))

    return run


def test_the_example_shows_what_adjust_and_trigger_give(cli, dossier, write, tmp_path):
    text, source = dossier(EXAMPLE), TARIFFS / "daten/bestand.csv"
    caps = write("l.toml", 'format = 1\neuro = 130.0\nprozent = { stufen = { 0 = "20 %", 65 = "15 %" } }')
    folders = "--tarife", TARIFFS, "--neue-tarife", EXAMPLE.parent / "neu"
    cli(
        "adjust",
        source,
        *folders,
        "--stichtag",
        "2027-01-01",
        "--limitierung",
        caps,
        "--output",
        tmp_path / "o.csv",
    )
    rows = pl.read_csv(tmp_path / "o.csv").with_columns(
        rise=pl.col("monatsbeitrag_neu") - pl.col("monatsbeitrag")
    )
    old = rows.filter(pl.col("alter") >= 65)
    paying = rows.filter((pl.col("gesetzlicher_zuschlag_neu") > 0) | (pl.col("zuschlagskonto") > 0))
    for amount in (
        *(rows[name].sum() for name in ("limitierungskosten", "zuschlagsmittel")),
        *(rows["rise"].mean(), rows["rise"].max(), 12 * rows["rise"].sum(), old["rise"].mean()),
        paying["limitierungskosten"].sum() / paying.height,
    ):
        assert amount > 0
        assert german(amount) in text
    [factor] = cli(
        "trigger", TARIFFS / "zahn.toml", "--schaeden", TARIFFS / "daten/schaeden-zahn.csv", "--format", "csv"
    ).rows
    assert german(float(factor["faktor"]), 4) in text
    for path in (
        EXAMPLE,
        source,
        TARIFFS / "daten/kosten.csv",
        TARIFFS / "tafeln.csv",
        TARIFFS / "dossier/neu/zahn.csv",
    ):
        assert hashlib.sha256(path.read_bytes()).hexdigest() in text
    assert "ist verletzt" not in text
    assert "nicht die, die aus der Herleitung" not in text
    book = openpyxl.load_workbook(tmp_path / "d.xlsx")
    assert len(book.sheetnames) == 7
    assert round(rows["limitierungskosten"].sum(), 2) in [
        cell for row in book["6 Limitierung"].values for cell in row
    ]


def test_missing_parts_say_so_and_the_actuarys_words_stay_text(dossier, write):
    words = "<script>alert(1)</script> {{ 7 * 7 }} & =1+1"
    folders = f"tarife = {str(TARIFFS)!r}\nneue_tarife = {str(TARIFFS / '2027')!r}"
    text = dossier(
        write("d.toml", f"format = 1\ntitel = '{words}'\n{folders}\n[begruendung]\nbestand = '{words}'")
    )
    assert text.count(words) == 3
    for missing in (
        "fehlt der Bestand",
        "fehlen die beobachteten Schäden",
        "fehlt die aktuelle Sterbetafel",
        "fehlt eine Herleitung",
    ):
        assert missing in text


def test_what_a_treuhaender_would_stop_at_is_an_open_finding(dossier, tmp_path):
    folder = shutil.copytree(TARIFFS, tmp_path / "t")
    zahn = pkv.load_tarif(folder / "zahn.toml")
    rows = "".join(f"{year},40,100,{100 * zahn.kopfschaden(40)}\n" for year in (2023, 2024, 2025))
    (folder / "daten/schaeden-zahn.csv").write_text("jahr,alter,bestand,schaden\n" + rows)
    text = dossier(
        folder / "dossier/anpassung.toml", "--set", "Komfort:rechnungszins=3%", "--set", "budget=150000"
    )
    for finding in (
        "Zahn: Kein Faktor hat ausgelöst",
        "ist verletzt",
        "nicht die, die aus der Herleitung",
        "Budget von 150.000,00",
        "--set budget=150000",
    ):
        assert finding in text


def test_notes_on_the_inputs_are_german(dossier, insurer, write):
    insurer.observe(insurer.tariff("A"), erwachsene=1.2)
    insurer.rows.append(("Fremd", "", 2025, 40, 1, 1.0))
    write(
        "bestand.csv", "tarif,eintrittsalter,alter,monatsbeitrag,zuschlagskonto\nA,30,32,600,\nA,30,70,900,\n"
    )
    projekt.derive(file := insurer.save(more="bestand = 'bestand.csv'"))
    text = dossier(file).split("Vorlage an den Treuhänder")[1]
    assert "Die Zeilen zu Fremd" in text
    assert "Zillmerbetrag" in text
    assert not re.findall(r"\b(?:the|and|of|rows?|with|is|are|has|no)\b", text)
