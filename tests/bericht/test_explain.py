import re
from decimal import ROUND_HALF_UP, Decimal

import attrs
import numpy as np
import pytest

import pkvframe as pkv
from pkvframe_anwartschaft import TeilAwVRegeln
from support import TARIFFS, as_subclass, random_tarif, with_loadings, with_variants

WERK = pkv.load_tarifwerk(TARIFFS)


def calculator(line):
    """Evaluate a printed line in decimal arithmetic, knowing nothing of the library."""
    expression = re.sub(r"[0-9.]+", r"D('\g<0>')", line.replace("·", "*").replace("−", "-"))
    names = {
        "D": Decimal,
        "round": lambda value, places: value.quantize(Decimal(1).scaleb(-int(places)), ROUND_HALF_UP),
    }
    return float(eval(expression, names))


def steps(tarif, x, u):
    rows = pkv.explain(tarif, x, u).tabelle().rows()
    for row in rows:
        if row["zahlen"]:
            assert calculator(row["zahlen"]) == pytest.approx(row["wert"], rel=1e-9, abs=2e-5), row
    return rows


@pytest.mark.parametrize(
    "tarif",
    [
        *WERK,
        with_variants(random_tarif(0)),
        with_loadings(
            WERK.find("Zahn"), am_grenzalter="beitrag_bleibt", sicherheitszuschlag=pkv.Zweistufig(0.1, 0.05)
        ),
    ],
    ids=lambda tarif: tarif.name,
)
def test_a_reader_with_a_calculator_arrives_at_the_same_cent(tarif):
    first, last = tarif.beginnalter, tarif.endalter
    for x, u in [
        (first, first),
        (35, 37),
        (35, 65),
        (66, last),
        (last, last),
        (tarif.mindestalter, tarif.mindestalter),
    ]:
        rows = steps(tarif, x, u)
        values = {row["symbol"]: row["wert"] for row in reversed(rows)}
        assert (values["b_x"], values["V"]) == (
            tarif.monatsbeitrag(x),
            pkv.round_commercial(tarif.alterungsrueckstellung(x, u)),
        )
        assert not [row for row in rows if row["hinweis"]]


def test_the_published_example_with_files_and_statutes(shared, cli):
    out = cli("explain", shared / "cases/vitalplus.toml", "--eintrittsalter", 43, "--alter", 70).out
    for expected in (
        "= 529.01\n",
        "= 68384.25\n",
        "= 1215.87\n",
        "§ 7 KVAV; vitalplus.toml",
        "rechnungsgrundlagen_M.csv: q_x",
    ):
        assert expected in out


def test_variants_and_iterations_are_covered():
    text = str(pkv.explain(WERK.find("Spar"), 33, 35))
    for expected in (
        "AnspAwV",
        "RisAwV",
        "TeilAwV",
        "Optionszuschlag",
        "Regula falsi",
        "komfort.toml: rechnungszins",
    ):
        assert expected in text


@pytest.mark.parametrize(
    ("method", "rule", "symbol"),
    [
        ("stueckkosten", lambda value: value + 24, "Γ_x"),
        ("kopfschaden", lambda value: value * 1.1, "K_x"),
        ("monatsbeitrag", np.ceil, "b_x"),
        ("zillmerpraemie", lambda value: value * 0.99, "c_u"),
        ("rentenbarwert", lambda value: value + 0.5, "a_x"),
    ],
)
def test_an_overridden_rule_is_named_and_its_formula_is_not_shown(method, rule, symbol):
    firma = type("Firma", (pkv.Tarif,), {method: lambda self, *a: rule(getattr(pkv.Tarif, method)(self, *a))})
    tarif = as_subclass(firma, WERK.find("Komfort"))
    rows = steps(tarif, 35, 70)
    row = next(row for row in rows if row["symbol"] == symbol)
    assert (row["formel"], row["hinweis"]) == (
        "",
        f"Changed by Firma.{method}; the standard formula does not apply.",
    )
    assert not [row for row in rows if "a subclass or plugin" in row["hinweis"]]


def test_a_teilawv_without_a_flat_rate_leaves_the_rest_explained():
    spar = WERK.find("Spar")
    bare = attrs.evolve(spar, varianten=[spar.variante(TeilAwVRegeln)])
    titles = [[part.titel for part in pkv.explain(tarif, 30).abschnitte] for tarif in (spar, bare)]
    assert [sum("TeilAwV" in title for title in own) for own in titles] == [1, 0]
    assert titles[0][0] == titles[1][0]


@pytest.mark.parametrize("formel", ["-[a]", "[a] ** 2", "abs([a])"])
def test_a_formula_that_cannot_be_worked_says_what_it_may_hold(formel):
    r = pkv.Rechnung(WERK.find("Spar"), {"a": 2.0})
    r.add("Eigenes", "x", 4.0, formel)
    with pytest.raises(pkv.PkvError, match="min, max and round"):
        _ = r.take()[0].stimmt
