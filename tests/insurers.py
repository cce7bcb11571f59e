"""An invented insurer of any number of tariffs, with one file of claims whose levels are known."""

import random

import numpy as np

import pkvframe as pkv
from support import TARIFFS

YEARS = (2022, 2023, 2024, 2025)
UNITS = {"kinder": range(16), "jugendliche": range(16, 21), "erwachsene": range(21, 91)}
QUIET = dict.fromkeys(UNITS, 1.0)
PROJECT = f"""\
format = 1
stichtag = 2027-01-01
tarife = "alt"
neue_tarife = "neu"
unternehmenszins = "2,6 %"
{{more}}
[[beobachtung]]
schaeden = "schaeden.csv"
sterbetafel = {{{{ datei = {str(TARIFFS / "tafeln.csv")!r}, spalte = "q", faktor = 0.98 }}}}
neugeschaeft = {{{{ ab_alter = 25, werte = [40, 55, 70, 80, 85, 80, 70, 60, 50, 40, 30] }}}}
"""


class Insurer:
    """Tariffs that extend the example Komfort, claims at chosen multiples of theirs, and the file that names both."""

    def __init__(self, folder, seed=0):
        self.folder, self.file, self.rng = folder, folder / "jahr.toml", random.Random(seed)
        self.rows, self.entries = [], []
        (folder / "alt").mkdir(parents=True)

    def tariff(self, name, text="", *, extends=TARIFFS / "komfort.toml", stem=None):
        path = self.folder / "alt" / f"{stem or name.lower()}.toml"
        path.write_text(
            f"format = 1\nerweitert = {str(extends)!r}\nname = {name!r}\n{text}\n", encoding="utf-8"
        )
        return pkv.load_tarif(path)

    def observe(self, tarif, *, heads=200, trend=0.0, noise=0.0, years=YEARS, **levels):
        """Add claims for each unit named. Without noise, its factor is exactly the level given."""
        for unit, level in levels.items():
            ages = np.array(UNITS[unit])
            for age, calculated in zip(ages.tolist(), tarif.kopfschaden(ages).tolist(), strict=True):
                for year in years:
                    rate = (level + trend * (year - years[-1] - 2)) * (1 + self.rng.gauss(0, noise))
                    self.rows.append(
                        (tarif.name, tarif.geschlecht or "", year, age, heads, heads * calculated * rate)
                    )

    def save(self, *entries, more=""):
        lines = [
            f"{name},{sex},{year},{age},{heads},{claims:.2f}\n"
            for name, sex, year, age, heads, claims in self.rows
        ]
        head = "tarif,geschlecht,jahr,alter,bestand,schaden\n"
        (self.folder / "schaeden.csv").write_text(head + "".join(lines), encoding="utf-8")
        own = "".join(f"\n[[beobachtung]]\n{entry}\n" for entry in (*self.entries, *entries))
        self.file.write_text(PROJECT.format(more=more) + own, encoding="utf-8")
        return self.file


def large_insurer(folder, count=100, *, transfer=True):
    """Every fifth tariff has a Beihilfe step. About half of the adults' units trigger."""
    insurer = Insurer(folder, seed=1)
    kind = "" if transfer else "eingefuehrt = 2008-01-01\nvarianten.uebertragungswert = false"
    for number in range(count * 5 // 6 + 1):
        if len(list((folder / "alt").iterdir())) == count:
            break
        name = f"T{number:02}"
        tarife = [insurer.tariff(name, f"{kind}\nprofil.grundkopfschaden = {2000 + 25 * number}.0")]
        if number % 5 == 0 and number < count * 4 // 5:
            tarife.append(insurer.tariff(f"{name}B", "leistungssatz = 0.5", extends=f"{name.lower()}.toml"))
            insurer.entries.append(f"tarif = ['{name}', '{name}B']")
        levels = {unit: insurer.rng.uniform(0.97, 1.23 if unit == "erwachsene" else 1.14) for unit in UNITS}
        for tarif in tarife:
            insurer.observe(tarif, trend=0.02, noise=0.03, **levels)
    caps = 'limitierung = { prozent = "15 %", euro = 100.0 }'
    insurer.save(more=f'unternehmen = "Erfundene Gesellschaft"\nbestand = "bestand.csv"\n{caps}')
    return insurer
