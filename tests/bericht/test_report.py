"""The report in a browser, and the workbook in a spreadsheet program."""

import hashlib
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser

import attrs
import numpy as np
import openpyxl
import pytest

import pkvframe as pkv
from support import TARIFFS, as_subclass, skip_unless_ci, with_loadings

WERK = pkv.load_tarifwerk(TARIFFS)
HOSTILE = '<script>alert(1)</script> & "$x$" =1+1 {{ 7 * 7 }}'


def program(*names):
    found = next(filter(None, map(shutil.which, names)), None)
    if not found:
        skip_unless_ci(f"{names[0]} is not installed")
    return found


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += f"{data} "

    def values(self, *names):
        return [attributes[name] for _, attributes in self.tags for name in names if name in attributes]


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    path = tmp_path_factory.mktemp("bericht") / "tb.html"
    pkv.save_report(pkv.load_tarif(TARIFFS / "2027/spar.toml"), path, vorversion=WERK.find("Spar"))
    return path


@pytest.fixture(scope="module")
def dossier(tmp_path_factory):
    path = tmp_path_factory.mktemp("dossier") / "d.html"
    pkv.save_dossier(TARIFFS / "dossier/anpassung.toml", path)
    return path


@pytest.mark.parametrize("document", ["report", "dossier"])
def test_keys_stand_only_in_code_and_no_number_has_eleven_digits(request, document):
    page = request.getfixturevalue(document).read_text(encoding="utf-8")
    prose = re.sub(r"(?s)<(code|style)\b.*?</\1>|<[^>]*>", " ", page)
    assert not re.findall(
        r"\w*[a-z]_[a-z]\w*|[a-z]{3}\.[a-z]{3}\w*|\w*(?:ueck|aess|ueb)\w*|\d,\d{9}|\d{3},\d{5}", prose
    )


def test_the_report_has_its_parts(report):
    page, tarif = Page(report), pkv.load_tarif(TARIFFS / "2027/spar.toml")
    german = f"{tarif.leistungsbarwert(50):,.2f}".translate(str.maketrans(",.", ".,"))
    digest = hashlib.sha256((TARIFFS / "tafeln.csv").read_bytes()).hexdigest()
    for expected in (
        german,
        digest,
        "Symbolverzeichnis",
        "AnspAwV",
        "RisAwV",
        "TeilAwV",
        "Regula falsi",
        "§ 7 KVAV",
        "+11,56 %",
        "Anlage 1 B",
    ):
        assert expected in page.text
    assert "Regel ersetzt" not in page.text
    assert [tag for tag, _ in page.tags].count("svg") == 7
    ids = page.values("id")
    assert len(ids) == len(set(ids))
    assert {link.removeprefix("#") for link in page.values("href", "xlink:href", "src")} <= {*ids, "data:,"}
    assert not re.search("https?:|@import", report.read_text(encoding="utf-8"))


def test_the_same_inputs_give_the_same_bytes_from_any_folder(cli, tmp_path):
    shutil.copytree(TARIFFS, tmp_path / "kopie")
    for ending in ("html", "xlsx"):
        for name, folder in (("a", TARIFFS), ("b", tmp_path / "kopie")):
            assert (
                cli("report", folder / "komfort.toml", "--output", tmp_path / f"{name}.{ending}").status == 0
            )
        assert (tmp_path / f"a.{ending}").read_bytes() == (tmp_path / f"b.{ending}").read_bytes()


@pytest.mark.parametrize("name", ["Ausbildung", "Basis", "Krankentagegeld", "Notlage"])
def test_every_kind_of_tariff_gets_a_report_in_which_its_name_stays_text(tmp_path, name):
    tarif = attrs.evolve(WERK.find(name), name=HOSTILE, beschreibung=HOSTILE)
    pkv.save_report(tarif, tmp_path / "tb.html")
    page = Page(tmp_path / "tb.html")
    assert HOSTILE in page.text
    assert "Regel ersetzt" not in page.text
    assert "script" not in [tag for tag, _ in page.tags]


def test_a_company_extends_or_replaces_the_template(cli, write, tmp_path):
    arguments = "report", TARIFFS / "zahn.toml", "--output", tmp_path / "tb.html", "--template"
    cli(
        *arguments,
        write("t.html", '{% extends "bericht.html" %}{% block kopf %}Firma {{ tarif.name }}{% endblock %}'),
    )
    assert re.search("(?s)Firma Zahn.*Symbolverzeichnis", Page(tmp_path / "tb.html").text)
    assert "t.html, line 2" in cli(*arguments, write("t.html", "\n{% if %}")).err


@pytest.mark.parametrize("document", ["report", "dossier"])
@pytest.mark.parametrize(
    "font",
    ["", "math { font-family: monospace !important; font-size: 10.5pt !important }"],
    ids=["own", "wide"],
)
def test_the_pages_open_in_a_browser_without_errors_or_requests(request, tmp_path, document, font):
    report = request.getfixturevalue(document)
    # The policy forbids every request, so one would show in the console. The script measures the layout.
    probe = """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:;
        style-src 'unsafe-inline'; script-src 'unsafe-inline'"><script>onload = () => {
        const edge = document.querySelector("main").getBoundingClientRect().right + 1;
        const wide = [...document.querySelectorAll("table, math, svg")].filter(e => e.getBoundingClientRect().right > edge);
        console.log("probe", wide.length, performance.getEntriesByType("resource").length)}</script>"""
    (tmp_path / "p.html").write_text(
        report.read_text(encoding="utf-8").replace("<title>", f"{probe}<style>{font}</style><title>", 1),
        encoding="utf-8",
    )
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync"
    as_root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [
        program("chromium", "chromium-browser", "google-chrome"),
        *flags.split(),
        *as_root,
        "--enable-logging=stderr",
    ]
    command += [
        f"--user-data-dir={tmp_path / 'profile'}",
        f"--print-to-pdf={tmp_path / 'p.pdf'}",
        (tmp_path / "p.html").as_uri(),
    ]
    log = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stderr
    assert re.findall(r'CONSOLE[^\]]*\] "([^"]*)"', log) == ["probe 0 0"]
    assert re.search(rb"/MediaBox \[0 0 59[45]\.\d+ 84[12]\.", (tmp_path / "p.pdf").read_bytes())


def test_a_contract_is_plotted_with_its_events(cli, tmp_path):
    assert cli("project", TARIFFS / "vertrag.toml", "--plot", tmp_path / "v.svg").status == 0
    labels = Page(tmp_path / "v.svg").text
    assert all(word in labels for word in ("Ende AnspAwV", "Tarifwechsel", "Zahlbeitrag", "Übertragungswert"))


def recalculated(tarif, folder, **inputs):
    """Return the workbook as LibreOffice calculates it. openpyxl drops the stored values, so it has to."""
    pkv.save_report(tarif, folder / "tb.xlsx", eintrittsalter=43)
    book = openpyxl.load_workbook(folder / "tb.xlsx")
    for name, value in inputs.items():
        book["Eingaben"][book.defined_names[name].attr_text.split("!")[1].replace("$", "")] = value
    book.save(folder / "in.xlsx")
    profile = f"-env:UserInstallation={(folder.parent / 'libreoffice').as_uri()}"
    command = [
        program("soffice", "libreoffice"),
        profile,
        "--headless",
        "--convert-to",
        "xlsx",
        "--outdir",
        folder / "out",
        folder / "in.xlsx",
    ]
    subprocess.run(command, capture_output=True, timeout=180, check=True)
    return openpyxl.load_workbook(folder / "out/in.xlsx", data_only=True)


def last_column(book, sheet):
    return [row[-1] for row in list(book[sheet].values)[1:] if isinstance(row[-1], int | float)]


def named(book):
    return {row[2]: row[1] for row in book["Eingaben"].values}


def assert_follows(book, tarif):
    assert last_column(book, "Beitraege") == tarif.monatsbeitrag(tarif.erwachsenenalter).tolist()
    assert last_column(book, "Vertrag") == pytest.approx(
        tarif.alterungsrueckstellung(43, np.arange(43, tarif.endalter + 1)), abs=1e-6
    )


def test_vitalplus_recalculates_to_the_published_premiums_and_follows_the_interest(shared, tmp_path):
    tarif = pkv.load_tarif(shared / "cases/vitalplus.toml")
    book = recalculated(tarif, tmp_path)
    assert (
        last_column(book, "Beitraege")
        == pkv.read_alterstafel(shared / "data/vitalplus/rechnungsgrundlagen_M.csv", "b_x").werte.tolist()
    )
    assert [named(book)[f"Gruppe{n}_Monatsbeitrag"] for n in (1, 2)] == [183.83, 217.86]
    assert_follows(
        recalculated(tarif, tmp_path, Rechnungszins=0.019), attrs.evolve(tarif, rechnungszins=0.019)
    )


@pytest.mark.parametrize("name", ["Zahn", "Krankentagegeld"])
def test_the_workbook_follows_other_inputs(tmp_path, name):
    tarif = WERK.find(name)
    book = recalculated(tarif, tmp_path, Sicherheitszuschlag=0.12, Grenzalter=60)
    assert_follows(book, with_loadings(tarif, sicherheitszuschlag=0.12, grenzalter=60))


def test_with_a_transfer_value_premiums_are_live_and_the_stated_ones_are_checked(tmp_path):
    tarif = attrs.evolve(WERK.find("Spar"), name=HOSTILE[-16:])
    book = recalculated(tarif, tmp_path)
    assert_follows(book, tarif)
    stored = openpyxl.load_workbook(tmp_path / "tb.xlsx", data_only=True)
    for sheet in stored:
        for ours, theirs in zip(sheet.values, book[sheet.title].values, strict=True):
            assert [cell or 0 for cell in theirs] == pytest.approx([cell or 0 for cell in ours], abs=1e-6), (
                sheet.title
            )
    assert named(book)["Probe_Ergebnis"] == "ausgeglichen"
    assert "fester Wert" in book["Uebertragungswert"]["C1"].value
    assert stored["Barwerte"].freeze_panes == "B2"
    book, neu = (
        recalculated(tarif, tmp_path, Rechnungszins=0.01, Grundkopfschaden=4000),
        attrs.evolve(tarif, rechnungszins=0.02),
    )
    assert named(book)["Probe_Ergebnis"] == "nicht ausgeglichen"
    moved = attrs.evolve(
        tarif, rechnungszins=0.01, profil=attrs.evolve(tarif.profil, grundkopfschaden=4000.0)
    )
    ages, search = tarif.erwachsenenalter, np.array([row[:5] for row in book["Beitragssuche"].values][1:])
    assert last_column(book, "Beitraege") == moved.monatsbeitrag(ages).tolist()
    assert search[:, 4] == pytest.approx(
        moved.ungerundeter_beitrag(ages) - tarif.ungerundeter_beitrag(ages), abs=1e-6
    )
    book = recalculated(
        tarif, tmp_path, Rechnungszins=0.02, Vertrag_Beitrag_ungerundet=neu.ungerundeter_beitrag(43)
    )
    assert named(book)["Probe_Ergebnis"] == "ausgeglichen"
    assert last_column(book, "Vertrag") == pytest.approx(
        neu.alterungsrueckstellung(43, np.arange(43, 111)), abs=1e-6
    )


def test_an_overridden_rule_is_a_marked_fixed_value(tmp_path):
    firma = type(
        "Firma",
        (pkv.Tarif,),
        {"stueckkosten": lambda self, alter: pkv.Tarif.stueckkosten(self, alter) + alter},
    )
    tarif = as_subclass(firma, WERK.find("Zahn"))
    book = recalculated(tarif, tmp_path)
    assert_follows(book, tarif)
    assert book["Beitraege"]["C1"].value == "Stückkosten Γ (fester Wert)"
