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
    "tests/person",
    "tests/varianten",
    "tests/bestand",
    "tests/pruefung",
    "tests/herleitung",
]
# Where a kind of mistake is likely to show. These run first, which saves time.
FIRST = {
    "step": "tests/person", "pool": "tests/person", "year": "tests/person", "leaver": "tests/person",
    "profit": "tests/bestand/test_forecast.py", "knot": "tests/varianten/test_ways_to_t.py", "cap": "tests/bestand/test_limitierung.py",
    "books": "tests/bestand/test_books.py", "trend": "tests/bestand/test_trend.py", "day": "tests/bestand/test_one_day.py",
    "plugins": "tests/varianten", "pkvframe/pruefung": "tests/pruefung",
}  # fmt: skip
TRANSFER, AWV = "plugins/pkvframe_uebertragungswert", "plugins/pkvframe_anwartschaft"
MISTAKES = {
    "books: without the months to come": ("pkvframe/bestand/books/lines.py", "sign * (months - complete) / 2", "0 * months"),
    "books: with interest on the closing account": ("pkvframe/bestand/books/lines.py", "rate * base,", "rate * after,"),
    "books: that do not discount a rider": ("pkvframe/bestand/books/lines.py", "stays * betrag / (1 + tarif.rechnungszins)", "stays * betrag"),
    "books: that forget what was spent": ("pkvframe/bestand/books/lines.py", "NACHLASS: sum(spent)", "NACHLASS: 0.0"),
    "no discount in v·p": ("pkvframe/tarif/barwerte.py", "(alter) / (1 + self.rechnungszins)", "(alter)"),
    "the step a year late": ("pkvframe/grundlagen/zuschlagssystem.py", "alter >= self.grenzalter", "alter > self.grenzalter"),
    "Ω^ST does not end": ("pkvframe/grundlagen/zuschlagssystem.py", "self.standardtarifzuschlag, endet=True", "self.standardtarifzuschlag"),
    "Zillmersatz in years": ("pkvframe/tarif/tarif.py", "self.zillmersatz(r) / (12 * self.rentenbarwert(r))", "self.zillmersatz(r) / self.rentenbarwert(r)"),
    "steps not rounded": ("pkvframe/tarif/barwerte.py", "round_commercial(payment + factor * value, stellen)", "payment + factor * value"),
    "senior costs from the unrounded": ("pkvframe/tarif/tarif.py", "costs * senior_share / share if share else senior_share * premium", "senior_share * premium"),
    "balance sheet without next year": ("pkvframe/tarif/tarif.py", "(now + later) / 2", "now"),
    "ties rounded down": ("pkvframe/grundlagen/rundung.py", "_LIFT = 2e-15", "_LIFT = 0"),
    "one-off costs at 45": ("pkvframe/vertrag/umstellung.py", "ziel.alter < gesetz", "ziel.alter <= gesetz"),
    "the looser limit": ("pkvframe/vertrag/limitierung.py", "np.minimum(euro, caps", "np.maximum(euro, caps"),
    "floor without the step": ("pkvframe/vertrag/umstellung.py", "tarif.tarifbeitrag(entry, ziel.alter)", "tarif.monatsbeitrag(entry)"),
    "surcharge ends at 59": ("pkvframe/vertrag/alterskonten.py", "(alter <= last)", "(alter < last)"),
    "Überzins on negative reserves": ("pkvframe/vertrag/alterskonten.py", "positive(stand.rueckstellung)", "stand.rueckstellung"),
    "no Überzins on the rebate": ("pkvframe/vertrag/alterskonten.py", " + nachlassrueckstellung(stand) + stand", " + stand"),
    "the second account first": ("pkvframe/vertrag/nachlass.py", "for name in reihenfolge if", "for name in reihenfolge[::-1] if"),
    "risk surcharge in the Basistarif": ("pkvframe/vertrag/zahlbeitrag.py", "(not recht.ohne_risikozuschlag) * ", ""),
    "max for min in Ü": (f"{TRANSFER}/recursion.py", "np.minimum(rueckstellung, obergrenze)", "np.maximum(rueckstellung, obergrenze)"),
    "Ü not discounted": (f"{TRANSFER}/recursion.py", "self.uebertritt / (1 + tarif.rechnungszins)", "self.uebertritt"),
    "Ü a year early": (f"{TRANSFER}/recursion.py", "caps[len(stay) : 0 : -1]", "caps[: len(stay)][::-1]"),
    "Basistarif without its step": (f"{TRANSFER}/variante.py", "beitrag_im_alter(beitrag, x, ages,", "beitrag_im_alter(beitrag, x, 0 * ages,"),
    "RVZ from the wrong age": (f"{AWV}/risawv.py", "table(ende) - table(beginn)", "table(ende - 1) - table(beginn)"),
    "negative RVZ": (f"{AWV}/risawv.py", "np.maximum(0.0, table(ende) - table(beginn))", "table(ende) - table(beginn)"),
    "option valued on its own tariff": ("plugins/pkvframe_option/option.py", "teil.zieltarif.rentenbarwert(age)", "tarif.rentenbarwert(age)"),
    "extrapolated one year": ("pkvframe/grundlagen/profil.py", "years[-1] + 2", "years[-1] + 1"),
    "the smallest mortality factor": ("pkvframe/pruefung/faktoren.py", "max(means.values())", "min(means.values())"),
    "step: a new version before the end of a phase": ("pkvframe/vertrag/driver.py", "        self.staende = self._reach(self.staende, tag)\n", "        self.staende = self._reach(self.staende, tag)\n        self._take_versions(set(), [])\n"),
    "step: the accounts pay from 80 before the day's changes": ("pkvframe/vertrag/driver.py", "        self._take_versions(self._replaced(entries), sharing)", "        self.staende = self._settled(self.staende)\n        self._take_versions(self._replaced(entries), sharing)"),
    "step: the accounts grow before the surcharge is in": ("pkvframe/vertrag/alterskonten.py", "zuschlag * growth +", "zuschlag * growth - stand.eingezahlt * (growth - 1) +"),
    "pool: equal shares": ("pkvframe/vertrag/ereignisse.py", "(value + none) / (sum(claims) + none * len(claims))", "1 / len(claims)"),
    "pool: the latest beginn": ("pkvframe/person/modulwechsel.py", "reduce(np.minimum", "reduce(np.maximum"),
    "pool: the rebate is lost": ("pkvframe/person/modulwechsel.py", "share * sum(map(nachlassrueckstellung, alt))", "0.0"),
    "year: a short first year has twelve months": ("pkvframe/vertrag/kalender.py", "np.maximum(ende - start, 0)\n", "12 + 0 * start\n"),
    "year: no share of it in what a leaver takes": ("pkvframe/vertrag/mitgabe.py", "own = now + f * (later - now) +", "own = now +"),
    "leaver: the cap without Beihilfe": ("pkvframe/vertrag/mitgabe.py", "(1 - extreme(np.maximum, anspruch.beihilfesatz, 0)) * np", "np"),
    "profit: lapse without the transfer value": ("pkvframe/vertrag/jahresbilanz.py", " * closing - (paid - bilanz.auszahlung)", " * closing"),
    "profit: interest on the opening reserve": ("pkvframe/vertrag/jahresbilanz.py", "(j - zins) * invested", "(j - zins) * opening"),
    "profit: claims without interest": ("pkvframe/vertrag/jahresbilanz.py", "(1 + zins) * (calculated - leistungen)", "calculated - leistungen"),
    "knot: none at the cap": (f"{TRANSFER}/knots.py", "cap * (0.0, 1.0)", "cap * (0.0, 0.9)"),
    "knot: next year's value from this year's": (f"{TRANSFER}/knots.py", "at(alter), at(alter + 1)", "at(alter), at(alter)"),
    "cap: a person's is not shared": ("pkvframe/vertrag/driver.py", "else erlaubt[stand.zeilen]", "else 2 * erlaubt[stand.zeilen]"),
    "trend: a version's rise counts twice": ("pkvframe/vertrag/szenario.py", "claims / (self.angerechnet or 1.0)", "claims"),
    "trend: a version undoes what was triggered": ("pkvframe/vertrag/szenario.py", "self.niveau / min(rho, max(1.0, self.niveau))", "1.0"),
    "day: the fictitious contract keeps its Basistarif": ("pkvframe/vertrag/schedule.py", "if neu := self.new_version(fiktiv.tarif, kalender.tag, own=False):", "if neu := None:"),
    "day: a cap begins a day late": ("pkvframe/vertrag/schedule.py", "self.terms if tag > self.ab else", "self.terms if tag > self.ab + EIN_TAG else"),
}  # fmt: skip


def main():
    survivors = []
    with tempfile.TemporaryDirectory() as name:
        copy = Path(name, "checkout")
        shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "__pycache__"))
        env = os.environ | {"PYTHONPATH": os.pathsep.join([str(copy), str(copy / "plugins")]), "CI": ""}

        def run_tests(*tests):
            command = [sys.executable, "-B", "-m", "pytest", "-x", "-q", *tests]
            return subprocess.run(command, cwd=copy, env=env, capture_output=True).returncode

        assert run_tests(*TESTS) == 0, "the tests must pass before a mistake is planted"
        for mistake, (file, right, wrong) in MISTAKES.items():
            if sys.argv[1:] and not any(word in mistake for word in sys.argv[1:]):
                continue
            source = (copy / file).read_text(encoding="utf-8")
            assert right in source, f"{file} no longer holds {right}"
            (copy / file).write_text(source.replace(right, wrong, 1), encoding="utf-8")
            first = [
                tests
                for word, tests in FIRST.items()
                if mistake.startswith(f"{word}:") or file.startswith(word)
            ]
            status = (first and run_tests(first[0])) or run_tests(*TESTS)
            (copy / file).write_text(source, encoding="utf-8")
            survivors += [mistake] * (status != 1)
            print(f"{'SURVIVED' if mistake in survivors else 'found':<10}{mistake}", flush=True)
    return bool(survivors)


if __name__ == "__main__":
    sys.exit(main())
