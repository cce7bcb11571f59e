"""Plants one mistake at a time in a copy of the source, and fails if the tests do not notice.

    python tests/release/mutants.py [WORD ...]

The copy has no reference folder beside it, and the frozen results are left out: a mistake must be found
by an independent test.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[2]
TESTS = [
    "tests/core/test_tarif.py",
    "tests/core/test_grundlagen.py",
    "tests/vertrag",
    "tests/varianten",
    "tests/pruefung",
    "tests/herleitung",
]
TRANSFER, AWV = "plugins/pkvframe_uebertragungswert", "plugins/pkvframe_anwartschaft"
MISTAKES = {
    "no discount in v·p": ("pkvframe/tarif/grundwerte.py", "(alter) / (1 + self.rechnungszins)", "(alter)"),
    "the step a year late": ("pkvframe/grundlagen/zuschlagssystem.py", "alter >= self.grenzalter", "alter > self.grenzalter"),
    "Ω^ST does not end": ("pkvframe/grundlagen/zuschlagssystem.py", "self.standardtarifzuschlag, endet=True", "self.standardtarifzuschlag"),
    "Zillmersatz in years": ("pkvframe/tarif/grundwerte.py", "self.zillmersatz(r) / (12 * self.rentenbarwert(r))", "self.zillmersatz(r) / self.rentenbarwert(r)"),
    "steps not rounded": ("pkvframe/tarif/barwerte.py", "round_commercial(payment + factor * value, stellen)", "payment + factor * value"),
    "senior costs from the unrounded": ("pkvframe/tarif/grundwerte.py", "costs * senior_share / share if share else senior_share * premium", "senior_share * premium"),
    "balance sheet without next year": ("pkvframe/tarif/rueckstellung.py", "np.minimum(u + 1, tarif.endalter)", "np.minimum(u, tarif.endalter)"),
    "ties rounded down": ("pkvframe/grundlagen/rundung.py", "_LIFT = 2e-15", "_LIFT = 0"),
    "one-off costs at 45": ("pkvframe/vertrag/umstellung.py", "np.less(stand.alter, gesetz", "np.less_equal(stand.alter, gesetz"),
    "the looser limit": ("pkvframe/vertrag/umstellung.py", "np.minimum(euro, share)", "np.maximum(euro, share)"),
    "floor without the step": ("pkvframe/vertrag/umstellung.py", "self.tarif.tarifbeitrag(entry, ziel.alter)", "self.tarif.monatsbeitrag(entry)"),
    "surcharge ends at 59": ("pkvframe/vertrag/konten.py", "stand.alter <= last", "stand.alter < last"),
    "Überzins on negative reserves": ("pkvframe/vertrag/konten.py", "np.maximum(stand.rueckstellung, 0)", "stand.rueckstellung"),
    "no Überzins on the rebate": ("pkvframe/vertrag/konten.py", " + nachlassrueckstellung(stand) + konten", " + konten"),
    "the second account first": ("pkvframe/vertrag/konten.py", "np.maximum(konten.zuschlagskonto - paid, 0)", "np.maximum(konten.zuschlagskonto - paid / 2, 0)"),
    "risk surcharge in the Basistarif": ("pkvframe/vertrag/zahlbeitrag.py", '(art != "basistarif") * ', ""),
    "max for min in Ü": (f"{TRANSFER}/rekursion.py", "np.minimum(value, cap, out=value)", "np.maximum(value, cap, out=value)"),
    "Ü not discounted": (f"{TRANSFER}/rekursion.py", "tafeln.diskont * tafeln.uebertritt", "tafeln.uebertritt"),
    "Ü a year early": (f"{TRANSFER}/rekursion.py", "leave * tafeln.obergrenze[following]", "leave * tafeln.obergrenze[von:bis]"),
    "Basistarif without its step": (f"{TRANSFER}/basis.py", "(t >= grenze)", "(t >= 999)"),
    "RVZ from the wrong age": (f"{AWV}/risawv.py", "table(ende) - table(beginn)", "table(ende - 1) - table(beginn)"),
    "negative RVZ": (f"{AWV}/risawv.py", "np.maximum(0.0, table(ende) - table(beginn))", "table(ende) - table(beginn)"),
    "option valued on its own tariff": ("plugins/pkvframe_option/option.py", "teil.zieltarif.rentenbarwert(age)", "tarif.rentenbarwert(age)"),
    "extrapolated one year": ("pkvframe/grundlagen/profil.py", "years[-1] + 2", "years[-1] + 1"),
    "the smallest mortality factor": ("pkvframe/pruefung/faktoren.py", "max(means.values())", "min(means.values())"),
}  # fmt: skip


def main():
    survivors = []
    with tempfile.TemporaryDirectory() as name:
        copy = Path(name, "checkout")
        shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "__pycache__"))
        env = os.environ | {"PYTHONPATH": os.pathsep.join([str(copy), str(copy / "plugins")]), "CI": ""}

        def run_tests():
            command = [sys.executable, "-B", "-m", "pytest", "-x", "-q", *TESTS]
            return subprocess.run(command, cwd=copy, env=env, capture_output=True).returncode

        assert run_tests() == 0, "the tests must pass before a mistake is planted"
        for mistake, (file, right, wrong) in MISTAKES.items():
            if sys.argv[1:] and not any(word in mistake for word in sys.argv[1:]):
                continue
            source = (copy / file).read_text(encoding="utf-8")
            assert right in source, f"{file} no longer holds {right}"
            (copy / file).write_text(source.replace(right, wrong, 1), encoding="utf-8")
            status = run_tests()
            (copy / file).write_text(source, encoding="utf-8")
            survivors += [mistake] * (status != 1)
            print(f"{'SURVIVED' if mistake in survivors else 'found':<10}{mistake}", flush=True)
    return bool(survivors)


if __name__ == "__main__":
    sys.exit(main())
