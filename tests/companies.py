"""Seeded random companies: a Tarifwerk of modules, persons with valid histories, caps and scenarios. All invented."""

from datetime import date, timedelta
from typing import NamedTuple

import attrs
import numpy as np

import pkvframe as pkv
from pkvframe_anwartschaft import AnspAwV, RisAwV, TeilAwV, TeilAwVRegeln
from pkvframe_option import Ausuebung, Option
from pkvframe_uebertragungswert import Eintritt
from support import LEAN, random_tarif, with_claims, with_variants

DAY = timedelta(1)
MODULES = {"Ambulant": ("ambulant", 0.55), "Klinik": ("stationaer", 0.3), "Dental": ("zahn", 0.15)}
ENDALTER = 92
REGELN = ("tagesgenau", "jahresgenau", "monatsende", "monatsgenau")


class Company(NamedTuple):
    """The persons' events are all over by `cut`. Their scenario applies from then until `end`."""

    werk: pkv.Tarifwerk
    persons: list
    limitierung: pkv.Limitierung | None
    cut: date
    end: date

    def under(self, **szenario):
        own = pkv.Szenario(limitierung=self.limitierung, **szenario)
        return [attrs.evolve(person, szenario=own, szenario_ab=self.cut) for person in self.persons]

    def version_days(self):
        return sorted({tarif.gueltig_ab for tarif in self.werk if self.cut < tarif.gueltig_ab <= self.end})


def first_versions(seed):
    """Return three modules, Kompakt, Spar with an option and a TeilAwV to it, Basis, Notlage and Geld."""
    children = [pkv.Altersgruppe(name="Kinder", von=0, bis=20, kopfschaden=900.0, stueckkosten=80.0)]
    plain = random_tarif(
        seed, rundung=pkv.Rundung(), rechnungszins=0.035, altersgruppen=children,
        gueltig_ab=date(2009, 1, 1), endalter=ENDALTER,
    )  # fmt: skip
    kompakt = attrs.evolve(with_variants(plain, cap=0.9), name="Kompakt")
    modules = []
    for name, (bereich, share) in MODULES.items():
        varianten = [
            attrs.evolve(v, anteil=share) if v is kompakt.zusatzleistung else v for v in kompakt.varianten
        ]
        modules.append(
            with_claims(kompakt, share, name=name, leistungsbereiche=[bereich], varianten=varianten)
        )
    option = Option(
        zuschlagssystem=LEAN,
        ausuebungen=[Ausuebung(zieltarif=kompakt, nach_jahren=12, wahrscheinlichkeit=0.2, mlrvz=8.0)],
    )
    spar = with_claims(
        kompakt, 0.7, name="Spar", varianten=[*kompakt.varianten, option, TeilAwVRegeln(zieltarif=kompakt)]
    )
    notlage = attrs.evolve(
        plain, name="Notlage", art="notlagentarif", altersgruppen=(), zuschlagssystem=LEAN,
        profil=pkv.Profil(grundkopfschaden=1300.0, werte=1.0),
    )  # fmt: skip
    geld = attrs.evolve(
        with_claims(plain, 0.001), name="Geld", art="tagegeld", altersgruppen=(), endalter=67,
        zuschlagssystem=pkv.Zuschlagssystem(sicherheitszuschlag=0.1, zillmersatz={21: 2, 60: 0}),
        rundung=pkv.Rundung(beitrag=4),
    )  # fmt: skip
    return [*modules, kompakt, spar, kompakt.zusatzleistung.basistarif, notlage, geld]


def random_werk(seed, rng, days):
    """Each tariff has versions on some of these days, with other claims, a steeper profile or a cut in interest."""
    tarife = first_versions(seed)
    for tarif in list(tarife):
        for day in [day for day in days if rng.random() < 0.55]:
            if tarif.art != "notlagentarif" and rng.random() < 0.4:
                ages = np.arange(111)
                steeper = tarif.profil.werte * pkv.Alterstafel(0, 1 + rng.uniform(0, 0.006) * (ages - 40))
                tarif = attrs.evolve(tarif, profil=attrs.evolve(tarif.profil, werte=steeper))
            rate = round(max(tarif.rechnungszins - rng.choice([0, 0, 0.002, 0.009]), 0.004), 6)
            tarif = with_claims(tarif, rng.uniform(0.96, 1.22), gueltig_ab=day, rechnungszins=rate)
            tarife.append(tarif)
    return pkv.Tarifwerk(tarife)


def random_cap(rng):
    own = {"euro": float(rng.integers(15, 60)), "prozent": {0: 0.09, 65: 0.05}}
    accounts_first = ("zuschlagskonto", "unternehmen", "ueberzinskonto")
    return [
        None,
        pkv.Limitierung(prozent=0.05),
        pkv.Limitierung(**own, tarife={"Dental": pkv.Limitierung(euro=4.0)}, reihenfolge=accounts_first),
        pkv.Limitierung(person=pkv.Limitierung(**own)),
        pkv.Limitierung(prozent=0.08, person=pkv.Limitierung(euro=own["euro"]), reihenfolge=accounts_first),
    ][rng.integers(5)]


def random_person(rng, werk, name, alter, cut, regel):
    """Return someone of this age in the year of the cut. Every event is one that the contracts allow."""
    month = int(rng.choice([1, 12, *rng.integers(1, 13, 2)]))  # much happens at the turn of a year
    born = date(cut.year - alter, month, 1) + int(rng.choice([0, 30, *rng.integers(28, size=3)])) * DAY
    beginn = date(int(rng.integers(2010, cut.year - 2)), int(rng.integers(1, 13)), 1)
    held = [list(MODULES), list(MODULES), ["Kompakt"], ["Spar"]][rng.integers(4)]
    vertraege = [
        pkv.Modul(tarif=own, beginn=beginn, risikozuschlag=float(rng.choice([0, 12]))) for own in held
    ]
    entry, events = beginn.year - born.year, []
    if entry > 22 and alter < 67:
        vertraege.append(pkv.Modul(tarif="Geld", beginn=beginn, tagegeld=115.0))
    if entry > 22 and alter < 78:
        day = date(cut.year - int(rng.integers(1, 3)), int(rng.integers(1, 13)), 1)
        years = int(rng.integers(3, 8))
        choices = [
            None,
            pkv.Termin(
                beginn, Eintritt(uebertragungswert=rng.uniform(0, 9000), zuschlagskonto=700.0), von=held
            ),
            pkv.Termin(day, AnspAwV(dauer=years), von=held),
            pkv.Termin(day, RisAwV(dauer=years), von=held[0]),
            pkv.Termin(date(beginn.year, 12, 1), RisAwV(dauer=cut.year - beginn.year + 2), von=held[0]),
            pkv.Termin(day, pkv.Notlage(tarif=werk.find("Notlage", None, day), dauer=years), von=held),
            pkv.Termin(day, pkv.Einmalbeitrag(betrag=900.0), von=held),
            pkv.Termin(
                day, pkv.Modulwechsel(nach=list(MODULES) if held == ["Kompakt"] else "Kompakt"), von=held
            ),
        ]
        if held == ["Spar"]:
            choices += [pkv.Termin(beginn, TeilAwV(dauer=cut.year - beginn.year + years - 2), von=held)] * 5
        events = [event for event in [choices[rng.integers(len(choices))]] if event]
    return pkv.Person(
        tarifwerk=werk,
        name=name,
        geburtsdatum=born,
        vertraege=vertraege,
        ereignisse=events,
        altersregel=regel,
    )


def random_company(seed, *, new_years=False):
    """With `new_years`, all happens at the turn of a year, as it does in a `Vertrag` and in the forecast's rows."""
    rng = np.random.default_rng(seed)
    years = [2014, 2021, 2027, 2028, 2029, 2031]
    days = [date(year, int(rng.choice([1, rng.integers(1, 13)])), 1) for year in years]
    cut = date(2026, 12, 31) if new_years or seed % 2 else date(2026, 1, 1) + int(rng.integers(364)) * DAY
    regel = "jahresgenau" if new_years else REGELN[seed % 4]
    werk = random_werk(seed, rng, days)
    ages = [19, int(rng.integers(30, 45)), int(rng.integers(45, 60)), 60, 64, 66, 78, ENDALTER - 1]
    persons = [random_person(rng, werk, f"P{n}", alter, cut, regel) for n, alter in enumerate(ages)]
    return Company(werk, persons, random_cap(rng), cut, date(2033, 1, 1) + int(rng.integers(364)) * DAY)
