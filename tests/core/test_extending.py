"""Subclasses, plugins and the pytest plugin."""

import os
import shutil
import subprocess
import sys
from types import SimpleNamespace

import attrs
import numpy as np
import pytest

import pkvframe as pkv
from pkvframe.registry import registry
from pkvframe.testing import assert_matches
from support import SMALL_TOML, TARIFFS, as_subclass, random_tarif, with_variants


@attrs.frozen(kw_only=True)
class Gedeckelt(pkv.Tarif):
    """Keeps back 2 % of the premium, but at most a cap, so c is not linear in b."""

    deckel: float = 100.0
    regionen: tuple[str, ...] = ()
    staffel: pkv.Alterstafel | None = None

    def zillmerpraemie(self, alter, monatsbeitrag):
        return super().zillmerpraemie(alter, monatsbeitrag) - np.minimum(0.24 * monatsbeitrag, self.deckel)


@attrs.frozen(kw_only=True)
class MitSteuer(pkv.Zuschlagssystem):
    steuer: float = 0.0

    def proportionalzuschlag(self, alter):
        return super().proportionalzuschlag(alter) + self.steuer


def plugin(**hooks):
    def hook(answer):
        return pkv.hookimpl(lambda: answer)

    return SimpleNamespace(**{name: hook(answer) for name, answer in hooks.items()})


COMPANY = plugin(pkvframe_klassen=[Gedeckelt, MitSteuer])


@pytest.mark.parametrize("transfer", [False, True])
def test_premium_step_and_crediting_follow_an_overridden_rule(transfer):
    plain = with_variants(random_tarif(1), transfer=transfer)
    tarif = as_subclass(Gedeckelt, plain, deckel=150.0)
    x = np.arange(21, 75)
    assert tarif.alterungsrueckstellung(x, x) == pytest.approx(-tarif.zillmerbetrag(x), abs=1e-6)
    assert np.all(tarif.monatsbeitrag(x) > plain.monatsbeitrag(x) + 4)
    assert np.abs(pkv.Vertrag(tarif, 30).verlauf()["residuum"]).max() < 1e-6


def test_a_subclass_and_its_fields_survive_files(pkv_plugins, write, cli, tmp_path):
    pkv_plugins(COMPANY)
    text = SMALL_TOML.replace(
        "format = 1", 'format = 1\nklasse = "Gedeckelt"\ndeckel = 12\nregionen = ["Süd"]\nstaffel = 2'
    )
    path = write("t.toml", text + 'klasse = "MitSteuer"\nsteuer = "19 %"\n')
    tarif = pkv.load_tarif(path)
    assert (type(tarif), tarif.deckel, tarif.regionen) == (Gedeckelt, 12.0, ("Süd",))
    assert tarif.proportionalzuschlag(21) == pytest.approx(0.29)
    pkv.save_tarif(tarif, tmp_path / "copy.toml")
    assert pkv.load_tarif(tmp_path / "copy.toml") == tarif
    last = cli("premiums", path, "--format", "csv").rows[-1]
    assert float(last["monatsbeitrag"]) == round((5000 + 60 + 12) / (12 * 0.71 - 1), 2)


def test_an_unregistered_subclass_neither_loads_nor_saves(write, tmp_path):
    with pytest.raises(pkv.PkvError, match="klasse: no installed plugin provides the klasse 'os.system'"):
        pkv.load_tarif(write("t.toml", SMALL_TOML.replace("format = 1", 'format = 1\nklasse = "os.system"')))
    with pytest.raises(pkv.PkvError, match="MitSteuer cannot be saved"):
        pkv.save_tarif(random_tarif(0, zuschlagssystem=MitSteuer()), tmp_path / "x.toml")
    assert not (tmp_path / "x.toml").exists()


def test_overriding_a_method_that_nothing_would_follow_is_refused():
    with pytest.raises(TypeError, match="overrides alterungsrueckstellung"):
        type("Falsch", (pkv.Tarif,), {"alterungsrueckstellung": lambda *_: 0})


@pytest.mark.parametrize(
    ("broken", "message"),
    [
        (plugin(pkvframe_klasen=[]), "no hook pkvframe_klasen; did you mean 'pkvframe_klassen'"),
        (SimpleNamespace(pkvframe_klassen=list), "lacks the decorator"),
        (
            plugin(pkvframe_varianten=[type("Zweite", (pkv.Variante,), {"name": "option"})]),
            "both claim the variant 'option'",
        ),
        (SimpleNamespace(pkvframe_befunde=pkv.hookimpl(lambda tarrif: [])), "tarrif"),
    ],
)
def test_a_broken_plugin_is_an_error_and_leaves_nothing_behind(broken, message):
    before = registry()
    with pytest.raises(pkv.PkvError, match=message), pkv.use_plugins(broken):
        pass
    assert registry() is before


def test_with_every_plugin_blocked_a_plain_tariff_is_priced(cli):
    expected = cli("premiums", TARIFFS / "zahn.toml").out
    with pkv.use_plugins(block=list(registry().plugins)):
        assert cli("premiums", TARIFFS / "zahn.toml").out == expected
        assert cli("plugins", "--format", "csv").rows == []
        assert (
            "no installed plugin provides the variant 'anspawv'"
            in cli("premiums", TARIFFS / "komfort.toml").err
        )
    assert "variant anspawv" in cli("plugins").out


@pytest.mark.parametrize("zipped", [False, True])
def test_an_installed_package_is_found_once_however_its_name_is_spelt(write, tmp_path, zipped):
    for folder, name in (("site", "Meine_KV"), ("later", "meine.kv")):
        write(
            f"{folder}/{name}-2.0.dist-info/METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: 2.0\n"
        )
        write(f"{folder}/{name}-2.0.dist-info/entry_points.txt", "[pkvframe]\nfirma = os.path\n")
    site = shutil.make_archive(tmp_path / "site", "zip", tmp_path / "site") if zipped else tmp_path / "site"
    env = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, [site, tmp_path / "later"]))}
    run = subprocess.run(
        [sys.executable, "-m", "pkvframe", "plugins"], env=env, capture_output=True, text=True
    )
    assert [line.split()[1:3] for line in run.stdout.splitlines() if line.startswith("firma")] == [
        ["Meine_KV", "2.0"]
    ]


def test_the_fixture_loads_by_name_and_the_assertion_names_ages(pytester):
    pytester.makeini("[pytest]\npkvframe_tarife = werk")
    pytester.mkdir("werk").joinpath("k.toml").write_text(SMALL_TOML)
    pytester.makepyfile(
        """
        from pkvframe.testing import assert_matches

        def test_good(pkv_tarif):
            assert_matches(pkv_tarif("klein").beitragstabelle(), {"alter": [25], "monatsbeitrag": [516.33]})

        def test_bad(pkv_tarif):
            assert_matches(pkv_tarif("Klein").beitragstabelle(), {"alter": [25, 26], "monatsbeitrag": [516.34, 1]})
        """
    )
    result = pytester.runpytest_subprocess()
    result.assert_outcomes(passed=1, failed=1)
    result.stdout.fnmatch_lines(
        ["*alter 25: monatsbeitrag is 516.33, expected 516.34 (-0.01)", "*alter 26: missing"]
    )


@pytest.mark.parametrize(
    "expected", [{"alter": [21]}, {"alter": [21], "beitrag": [1]}, {"alter": [21], "nettopraemie": [np.nan]}]
)
def test_the_assertion_does_not_pass_on_nothing(expected):
    with pytest.raises(AssertionError):
        assert_matches(random_tarif(0).beitragstabelle(), expected)


def test_the_pytest_plugin_imports_nothing_heavy():
    code = "import sys, pkvframe.testing; print([m for m in ('numpy', 'cattrs', 'pkvframe.tarif') if m in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
