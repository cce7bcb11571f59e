"""Changes for one run, comparisons, and the notebook."""

import json
from typing import Any

import attrs
import numpy as np
import pytest

import pkvframe as pkv
from pkvframe import bestand
from pkvframe.cli.main import commands, parser_of
from support import TARIFFS, as_subclass, with_claims

KOMFORT = pkv.load_tarif(TARIFFS / "komfort.toml")


def changed(*changes, file="komfort.toml"):
    return pkv.load_tarif(TARIFFS / file, changes=changes)


def test_a_change_is_the_same_as_an_edited_file():
    assert (
        changed("rechnungszins=2%")
        == changed("rechnungszins = 0.02")
        == attrs.evolve(KOMFORT, rechnungszins=0.02)
    )
    assert changed("name=Neu: 2").name == "Neu: 2"
    assert changed("altersgruppe[2].kopfschaden=1").kopfschaden(18) == 1
    assert changed("zuschlagssystem.zillmersatz.stufen.21=3").zillmersatz(np.array([30, 72])).tolist() == [
        3,
        2,
    ]
    assert changed("varianten.uebertragungswert=false").zusatzleistung is None
    assert changed("Basis:rechnungszins=1%").zusatzleistung.basistarif.rechnungszins == 0.01


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("rechnungszinz=0.02", "--set: rechnungszinz: unknown key; did you mean 'rechnungszins'"),
        ("rechnungszins=2", "rates are fractions"),
        ("rechnungszins", "takes KEY=VALUE"),
        ("altersgruppe[3].von=1", "must be in"),
        ("Kmfort:rechnungszins=1%", "no tariff file that this could change"),
    ],
)
def test_a_change_gets_the_checks_of_a_file(change, message):
    with pytest.raises(pkv.PkvError, match=message):
        changed(change)


def test_a_tables_faktor_can_be_changed_alone(write):
    own = write(
        "t.toml",
        f"format = 1\nerweitert = {str(TARIFFS / 'komfort.toml')!r}\n[ausscheideordnung]\nsterbetafel = {{ faktor = 0.9 }}",
    )
    expected = 0.9 * KOMFORT.ausscheideordnung.sterbetafel
    assert pkv.load_tarif(own).ausscheideordnung.sterbetafel == expected
    assert changed("ausscheideordnung.sterbetafel.faktor=0.9").ausscheideordnung.sterbetafel == expected


def test_a_section_takes_the_place_of_an_inherited_age_table(write):
    @attrs.frozen
    class Datei:
        q: Any

    write("a.toml", "format = 1\nq = { ab_alter = 1, werte = [0.1] }")
    assert pkv.load_file(write("b.toml", 'format = 1\nerweitert = "a.toml"\nq = { a = 0.5 }'), Datei).q == {
        "a": 0.5
    }


def test_contracts_persons_and_portfolios_follow_a_change_and_record_it(cli, write, tmp_path):
    low = attrs.evolve(KOMFORT, rechnungszins=0.02)
    for key in ("rechnungszins", "tarif.rechnungszins", "komfort:rechnungszins"):
        run = cli(
            "project",
            TARIFFS / "vertrag-kind.toml",
            "--set",
            "eintrittsalter=30",
            "--set",
            f"{key}=2%",
            "--format",
            "csv",
        )
        assert float(run.rows[0]["monatsbeitrag"]) == low.monatsbeitrag(30)
        assert f"{key}=2%" in run.err
    person = pkv.load_person(
        TARIFFS / "personen/brief.toml", changes=["zuschlagssystem.sicherheitszuschlag=9%"]
    )
    assert {tarif.zuschlagssystem.sicherheitszuschlag for tarif in person.tarifwerk} == {0.09}
    source, output = write("b.csv", "tarif,eintrittsalter,alter\nKomfort,30,50\n"), tmp_path / "o.json"
    for command in (["premiums", TARIFFS / "komfort.toml"], ["value", source, "--tarife", TARIFFS]):
        assert cli(*command, "--set", "rechnungszins=2%", "--output", output).status == 0
        assert json.loads((tmp_path / "o.json.manifest.json").read_text())["set"] == ["rechnungszins=2%"]
    assert json.loads(output.read_text())[0]["alterungsrueckstellung"] == pkv.round_commercial(
        low.alterungsrueckstellung(30, 50)
    )
    cli("report", TARIFFS / "zahn.toml", "--set", "rechnungszins=2%", "--output", tmp_path / "r.html")
    assert "--set rechnungszins=2%" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_every_command_that_takes_a_tariff_takes_a_change(cli):
    for command in commands().values():
        names = {action.dest for action in parser_of(command)._actions}
        assert "set" in names or not names & {"tarif", "tarife"}, command.name
    flat = (
        "flatrates",
        TARIFFS / "komfort.toml",
        "--variante",
        "anspawv",
        "--bestand",
        TARIFFS / "daten/anwartschaften.csv",
    )
    assert (
        cli(*flat, "--format", "csv").rows != cli(*flat, "--format", "csv", "--set", "rechnungszins=1%").rows
    )


def test_a_movement_plots_its_waterfall():
    werk, rows = pkv.Tarifwerk([KOMFORT]), {"vertrag": ["1"], "tarif": ["Komfort"], "eintrittsalter": [30]}
    found = bestand.movement(rows | {"alter": [40]}, rows | {"alter": [41]}, werk)
    assert "Zins" in [label.get_text() for label in found.plot().axes[0].get_xticklabels()]


def test_the_causes_of_a_difference_add_up(cli, tmp_path):
    other = changed(
        "profil.grundkopfschaden=3465", "rechnungszins=2%", "zuschlagssystem.kosten.verwaltung=200"
    )
    table = pkv.compare(KOMFORT, other)
    assert sum(table[name] for name in table if name.startswith("anstieg_")) == pytest.approx(
        table["unterschied"]
    )
    row = table.at(alter=40)
    assert row["anstieg_schaden"] == pytest.approx(
        with_claims(KOMFORT, 1.1).monatsbeitrag(40) - KOMFORT.monatsbeitrag(40)
    )
    assert (row["anstieg_storno"], row["anstieg_kosten"] > 0, len(table.notes)) == (0, True, 4)
    run = cli("compare", TARIFFS / "komfort.toml", TARIFFS / "zahn.toml", "--plot", tmp_path / "p.svg")
    assert "profil.grundkopfschaden" in run.out
    assert "Kopfschäden" in (tmp_path / "p.svg").read_text(encoding="utf-8")


def test_short_reprs_and_escaped_views():
    tarif = attrs.evolve(KOMFORT, name="<i>")
    firma = as_subclass(attrs.frozen(type("Firma", (pkv.Tarif,), {})), tarif)
    for value in (tarif, firma, pkv.Vertrag(tarif, 30), pkv.load_person(TARIFFS / "personen/brief.toml")):
        assert len(repr(value)) < 200
        assert "monatsbeitrag" in value._repr_html_()
        assert "<i>" not in value._repr_html_()


def test_an_age_table_is_indexed_by_age_and_calculates():
    a, b = pkv.Alterstafel(20, [1, 2, 4]), pkv.Alterstafel(21, [10, 20, 30])
    assert (a[21], a[21:23], a[:21]) == (2, pkv.Alterstafel(21, [2, 4]), pkv.Alterstafel(20, [1]))
    assert np.float64(2) * (1 - a) + b / a == pkv.Alterstafel(21, [3, -1])
    for wrong in (lambda: a[19], lambda: a[-1], lambda: 1 / (a - 1), lambda: a[:21] + b):
        with pytest.raises(pkv.PkvError):
            wrong()


def test_rates_may_be_written_in_per_cent():
    assert attrs.evolve(KOMFORT, rechnungszins="2,2 %") == changed('rechnungszins="2,2 %"')
    assert pkv.Szenario(schadentrend=["2 %", 0.03]) == pkv.Szenario(schadentrend=[0.02, 0.03])
    assert pkv.Limitierung(prozent={0: "10 %"}) == pkv.Limitierung(prozent=0.1)
    for wrong in (lambda: pkv.Limitierung(euro="10 %"), lambda: pkv.Kosten(system="starr", verwaltung="2 %")):
        with pytest.raises(pkv.PkvError):
            wrong()
