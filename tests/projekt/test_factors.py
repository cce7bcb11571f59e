"""A company's factors, on claims that were set to a known multiple of the calculated ones."""

import polars as pl
import pytest

from insurers import QUIET, YEARS
from pkvframe import PkvError, load_tarifwerk, projekt
from runs import rows_of, save
from support import TARIFFS


def factors(file, **more):
    table = projekt.trigger(file, **more)
    return {(r["tarif"], r["einheit"]): r["faktor"] for r in table.rows() if r["art"] == "leistungen"}


@pytest.mark.parametrize("form", ["csv", "german", "xlsx"])
def test_one_file_gives_every_unit_its_factor(insurer, rng, form):
    expected = {}
    for name in "ABC":
        levels = {unit: rng.uniform(0.8, 1.3) for unit in QUIET}
        tarif = insurer.tariff(name, f"profil.grundkopfschaden = {rng.uniform(1000, 4000)}")
        insurer.observe(tarif, trend=rng.uniform(-0.02, 0.05), **levels)
        expected |= {(name, unit): level for unit, level in levels.items()}
    insurer.rng.shuffle(insurer.rows)
    file = insurer.save()
    save("schaeden.csv", rows_of("schaeden.csv"), form)
    assert factors(file) == pytest.approx(expected)


def test_tariffs_observed_together_share_the_ratio_of_their_sums(insurer):
    full = insurer.tariff("Voll")
    half = insurer.tariff("Halb", "leistungssatz = 0.5", extends="voll.toml")
    insurer.observe(full, heads=100, erwachsene=1.0)
    insurer.observe(half, heads=600, erwachsene=1.2)
    both = pytest.approx((100 * 1.0 + 300 * 1.2) / 400)
    found = factors(insurer.save("tarif = ['Voll', 'Halb']"))
    assert found == {("Voll", "erwachsene"): both, ("Halb", "erwachsene"): both}


def test_only_the_small_units_lean_on_the_parent(insurer):
    insurer.observe(insurer.tariff("Gross"), erwachsene=1.05, kinder=1.15)
    small = insurer.tariff("Klein", "profil.grundkopfschaden = 900.0")
    insurer.observe(small, heads=5, erwachsene=0.95, kinder=3.0)
    alone = projekt.trigger(insurer.save())
    assert any("kinder rests on 80 insured" in note for note in alone.notes)
    found = factors(insurer.save("tarif = 'Klein'\nstuetztarif = 'Gross'"))
    assert (found["Klein", "erwachsene"], found["Klein", "kinder"]) == pytest.approx((0.95, 1.15))


def test_savings_count_as_claims_in_either_form(insurer, cli, write):
    tarif = insurer.tariff("A")
    insurer.observe(tarif, erwachsene=1.0)
    yearly = sum(row[-1] for row in insurer.rows) / len(YEARS)
    rows = "".join(f"{year},1,{0.2 * yearly},{0.08 * yearly}\n" for year in YEARS)
    write("neugeschaeft.csv", f"jahr,schadenquote,rechnungsmaessig,schaden\n{rows}")
    assert factors(insurer.save("selektion = 'neugeschaeft.csv'\ntarif = 'A'")) == {
        ("A", "erwachsene"): pytest.approx(1.12)
    }
    alone = "trigger", "alt/a.toml", "--schaeden", "schaeden.csv", "--format", "csv"
    assert float(cli(*alone, "--selektion", "neugeschaeft.csv").rows[0]["faktor"]) == pytest.approx(1.12)
    file = insurer.save()
    saved = {"selektionsersparnis": 0.1 * pl.col("schaden"), "wartezeitersparnis": 0.02 * pl.col("schaden")}
    pl.read_csv("schaeden.csv").with_columns(**saved).write_csv("schaeden.csv")
    assert factors(file) == {("A", "erwachsene"): pytest.approx(1.12)}


def test_open_claims_and_other_benefits_are_converted(insurer):
    tarif = insurer.tariff("A")
    for year, level in {2023: 1 / 0.9, 2024: 1.0, 2025: 0.8}.items():
        insurer.observe(tarif, years=[year], erwachsene=level)
    file = insurer.save("tarif = 'A'\nanteil_bekannt = '80 %'\numrechnung = { 2023 = 0.9 }")
    assert factors(file) == {("A", "erwachsene"): pytest.approx(1.0)}


def test_each_sex_has_its_own_rows(insurer):
    for sex, level in {"m": 1.2, "w": 0.95}.items():
        insurer.observe(insurer.tariff("Alt", f"geschlecht = '{sex}'", stem=sex), erwachsene=level)
    table = projekt.trigger(insurer.save())
    assert {row["geschlecht"]: row["faktor"] for row in table.rows()} == pytest.approx({"m": 1.2, "w": 0.95})
    assert any("sterbetafel with its geschlecht" in note for note in table.notes)


def test_a_name_fits_in_any_case_and_with_decomposed_umlauts(insurer):
    for name in ("Grün", "B"):
        insurer.observe(insurer.tariff(name), erwachsene=1.2)
    insurer.rows = [(row[0].replace("ü", "u\u0308").upper(), *row[1:]) for row in insurer.rows]
    assert set(factors(insurer.save())) == {("Grün", "erwachsene"), ("B", "erwachsene")}


def test_rows_are_never_given_to_a_tariff_by_guess(insurer):
    for name in "AB":
        insurer.observe(insurer.tariff(name), **QUIET)
    insurer.rows = [("Bee" if row[0] == "B" else "A", *row[1:]) for row in insurer.rows]
    notes = " ".join(projekt.trigger(file := insurer.save()).notes)
    assert "the rows of Bee were left out" in notes
    assert "B: no claims of erwachsene, kinder, jugendliche" in notes
    pl.read_csv("schaeden.csv").filter(tarif="A").drop("tarif").write_csv("schaeden.csv")
    with pytest.raises(PkvError, match="needs a column tarif"):
        projekt.trigger(file)


def test_check_gives_each_version_the_rows_of_its_own_run(cli):
    file, flags = TARIFFS / "dossier/anpassung.toml", ("--format", "csv")
    rows = cli("check", "--projekt", file, *flags).rows
    assert {row["tarif"] for row in rows} == {tarif.name for tarif in load_tarifwerk(TARIFFS)}
    alone = cli("check", "Komfort", "--projekt", file, *flags).rows
    assert [{key: row[key] for key in alone[0]} for row in rows if row["tarif"] == "Komfort"] == alone
    assert {row["status"] for row in alone} == {"ok"}


@pytest.fixture
def family(insurer):
    """Two tariffs that are observed together, and one that leans on them."""
    for name in "AB":
        insurer.observe(insurer.tariff(name), **QUIET | {"erwachsene": 1.2})
    insurer.tariff("Klein")
    return insurer.save("tarif = ['A', 'B']", "tarif = 'Klein'\nstuetztarif = 'A'")


@pytest.mark.parametrize("flag", [("--schaeden", "halb.csv"), ("--anteil-bekannt", "90%")])
def test_a_name_only_picks_rows_whatever_the_flags(family, cli, flag):
    pl.read_csv("schaeden.csv").with_columns(pl.col("schaden") / 2).write_csv("halb.csv")
    command = ("--projekt", family, "--format", "csv", *flag)
    whole = cli("trigger", *command).rows
    assert float(whole[0]["faktor"]) != pytest.approx(1.2, abs=0.1)
    assert [row for name in ("A", "B", "Klein") for row in cli("trigger", name, *command).rows] == whole


def test_a_new_version_is_observed_together_with_the_other_new_ones(family, cli):
    projekt.derive(family)
    rows = cli("trigger", "neu/a.toml", "--projekt", family, "--format", "csv").rows
    assert float(rows[0]["faktor"]) == pytest.approx(1.0, abs=0.001)
