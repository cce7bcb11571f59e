"""Seeded random Tarifwerke, contracts and persons, with every event, a subclass and third-party riders."""

import contextlib
from datetime import date, timedelta

import attrs
import numpy as np

import musterkranken
import pkvframe as pkv
from pkvframe_anwartschaft import AnspAwV, RisAwV, TeilAwV, TeilAwVRegeln
from pkvframe_option import Ausuebung, Option, Optionsausuebung
from pkvframe_uebertragungswert import Eintritt
from support import LEAN, as_subclass, random_tarif, with_claims, with_variants

CHILDREN = [pkv.Altersgruppe(name="Kinder", von=0, bis=20, kopfschaden=1200.0, stueckkosten=100.0)]


@attrs.frozen(kw_only=True, eq=False)
class Sabbat(pkv.Ruhephase):
    """A third party's phase, written with `if` as for one contract at a time."""

    zustand = "sabbat"
    bonus: float = 0.0

    def monatsbeitrag(self, stand):
        return stand.round(5.0 + 0 * stand.alter)

    def risikopraemie(self, stand):
        return 0.0

    def finish(self, stand):
        return super().finish(stand) if stand.alter > 0 else stand


@attrs.frozen(kw_only=True)
class Sabbatjahr(pkv.Ereignis):
    art = "sabbatjahr"

    def apply(self, stand):
        return stand.start(Sabbat(ende=self.alter + 2, rueckstellung=stand.rueckstellung, bonus=1.5))


def first_versions(seed, rundung=pkv.Rundung()):
    """Return Gut, Billig (a subclass with an option and a TeilAwV to Gut), Basis, Notlage and Geld."""
    start = {"gueltig_ab": date(2000, 1, 1), "endalter": 96}
    plain = random_tarif(seed, rundung=rundung, rechnungszins=0.034, altersgruppen=CHILDREN, **start)
    relief = musterkranken.Entlastungsregeln(zuschlagssystem=LEAN)
    gut = attrs.evolve(with_variants(plain, cap=0.95, more=[relief]), name="Gut")
    teile = [Ausuebung(zieltarif=gut, nach_jahren=n, wahrscheinlichkeit=0.2, mlrvz=8.0) for n in (3, 6)]
    own = [*gut.varianten, Option(zuschlagssystem=LEAN, ausuebungen=teile), TeilAwVRegeln(zieltarif=gut)]
    billig = as_subclass(
        musterkranken.MusterTarif, with_claims(gut, 0.7, name="Billig", varianten=own), servicepauschale=24.0
    )
    notlage = attrs.evolve(
        plain, name="Notlage", art="notlagentarif", altersgruppen=(), zuschlagssystem=LEAN,
        profil=pkv.Profil(grundkopfschaden=1300.0, werte=1.0),
    )  # fmt: skip
    daily = attrs.evolve(
        with_claims(plain, 0.001), name="Geld", art="tagegeld", altersgruppen=(), endalter=70,
        zuschlagssystem=pkv.Zuschlagssystem(sicherheitszuschlag=0.1, zillmersatz={21: 2, 60: 0}),
        rundung=pkv.Rundung(beitrag=rundung.beitrag and 4),
    )  # fmt: skip
    return [gut, billig, gut.zusatzleistung.basistarif, notlage, daily]


def random_werk(seed, *, any_month=True):
    """Return those tariffs with new versions at random dates. Some cut the interest rate far enough for steps."""
    rng, tarife = np.random.default_rng(seed), first_versions(seed)
    for tarif in list(tarife):
        for year in sorted(rng.choice(np.arange(2004, 2060), 3, replace=False).tolist()):
            day = date(year, int(rng.integers(1, 13)) if any_month else 1, 1)
            rate = round(tarif.rechnungszins - rng.choice([0, 0.002, 0.009]), 6)
            tarif = with_claims(tarif, rng.uniform(0.93, 1.3), gueltig_ab=day, rechnungszins=rate)
            tarife.append(tarif)
    return pkv.Tarifwerk(tarife)


def random_event(rng, find, name, first):
    """Return an event without an age. `find` gives the tariff of a name."""
    years = int(rng.integers(1, 25))
    flat = rng.choice([None, None, "prozentsatz"])
    if name == "Geld":
        return pkv.Tagegeldaenderung(tagegeld=float(rng.integers(4, 40) * 5), anrechnen=bool(rng.integers(2)))
    if first and rng.random() < 0.5:
        return [
            Eintritt(uebertragungswert=rng.uniform(0, 30_000), zuschlagskonto=900.0),
            TeilAwV(dauer=years),
            RisAwV(dauer=years),
        ][rng.integers(3)]
    costs = float(rng.choice([0, 3]))
    return [
        AnspAwV(dauer=years, methode=flat),
        RisAwV(dauer=years, methode=flat),
        pkv.Notlage(tarif=find("Notlage"), dauer=years % 4 + 1),
        pkv.Tarifwechsel(tarif=find(rng.choice(["Gut", "Billig"])), einmalkosten=costs),
        pkv.Tarifwechsel(tarif=find(rng.choice(["Gut", "Billig"])), untergrenze=False),
        pkv.Einmalbeitrag(betrag=rng.uniform(100, 20_000)),
        Optionsausuebung(einmalkosten=costs),
        musterkranken.Beitragsentlastung(betrag=50.0),
        Sabbatjahr(),
    ][rng.integers(9)]  # fmt: skip


def random_person(seed, werk, **changes):
    """Return a person whose events are those of a random draw that the contracts allow."""
    rng = np.random.default_rng(seed)
    beginn = date(2001, 1, 1) + timedelta(int(rng.integers(9000)))
    born = beginn - timedelta(int(rng.uniform(12, 60) * 365))
    name = str(rng.choice(["Gut", "Billig", "Billig"]))
    vertraege = [pkv.Modul(tarif=name, beginn=beginn, risikozuschlag={0: 12.0, 70: 0.0})]
    if beginn.year - born.year > 22:
        vertraege.append(pkv.Modul(tarif="Geld", beginn=beginn, tagegeld=115.0))
    rule = rng.choice(["jahresgenau", "jahresgenau", "monatsgenau", "monatsende", "tagesgenau"])
    person = pkv.Person(
        tarifwerk=werk,
        geburtsdatum=born,
        vertraege=vertraege,
        altersregel=str(rule),
        name=f"P{seed}",
        **changes,
    )
    offsets = [0, 3 * 365 + 1, *rng.integers(1, 30 * 365, 5).tolist()]
    for day in sorted(beginn + timedelta(offset) for offset in offsets):
        von = rng.choice(person.am(day)["tarif"])
        event = random_event(rng, lambda own, day=day: werk.find(own, stichtag=day), von, day == beginn)
        short = getattr(event, "dauer", None) and rng.random() < 0.3
        bis = day + timedelta(int(rng.integers(20, 900))) if short else None
        termin = pkv.Termin(day, attrs.evolve(event, dauer=None) if short else event, von=[von], bis=bis)
        with contextlib.suppress(pkv.PkvError):
            longer = attrs.evolve(person, ereignisse=[*person.ereignisse, termin])
            longer.am(day + timedelta(400))
            person = longer
    return person
