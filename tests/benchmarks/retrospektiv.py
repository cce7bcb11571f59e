"""Time 30 years of an invented association by its size: python tests/benchmarks/retrospektiv.py"""

import time

import numpy as np

from pkvframe_retrospektiv import Erfahrung, Periode, Sterbeintensitaet, Verein

MU = Sterbeintensitaet(makeham=(0.0005, 0.00007, 1.1))
SIZES = (25_000, 50_000, 100_000, 200_000, 400_000)
YEARS = 30


def seconds(size):
    """Return the processor time that the distributions take, without the drawing of deaths and leavers."""
    rng = np.random.default_rng(size)
    mitglieder = {
        "mitglied": np.arange(size),
        "alter": rng.integers(20, 50, size),
        "sparsumme": rng.integers(0, 500_000, size) / 100,
        "sterbesumme": rng.integers(10, 80, size) * 1000,
        "jahresbeitrag": rng.integers(500, 2000, size),
    }
    verein, rates, spent = Verein(sterbeintensitaet=MU, mitglieder=mitglieder), Erfahrung(zins=0.03), 0.0
    for _ in range(YEARS):
        names = verein.mitglieder["mitglied"]
        luck = rng.random(len(names))
        periode = Periode(
            zinsertrag=round(verein.kapital * 0.03, 2),
            verwaltungskosten=35.0 * len(names),
            todesfaelle=names[luck < MU(verein.mitglieder["alter"] + 0.5)],
            austritte=dict.fromkeys(names[luck > 0.99], 0.5),
            vorlaeufig=rates,
        )
        start = time.process_time()
        abrechnung = verein.distribute(periode)
        spent += time.process_time() - start
        verein, rates = abrechnung.verein, abrechnung.erfahrung
    return spent


if __name__ == "__main__":
    times = {size: min(seconds(size) for _ in range(2)) for size in SIZES}
    print("members  seconds  time per member, relative to 100,000")
    for size, spent in times.items():
        print(f"{size:7}  {spent:7.2f}  {spent / size / (times[100_000] / 100_000):.2f}")
