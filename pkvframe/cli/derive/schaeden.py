"""`derive kopfschaeden`, `derive unisex` and `derive kosten`."""

from __future__ import annotations

import argparse

from pkvframe import herleitung
from pkvframe.cli.command import age_argument, number_argument
from pkvframe.cli.derive import common
from pkvframe.cli.derive.common import Derivation, non_negative
from pkvframe.files.age_tables import table_of
from pkvframe.files.records import Records
from pkvframe.grundlagen.alterstafel import Alterstafel, Quelle, as_alterstafel
from pkvframe.grundlagen.tabelle import Tabelle


def _add_sicherheit(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--sicherheit", type=number_argument, default=0.0, metavar="RATE", help="raise by this; default none"
    )


def _configure_kopfschaeden(parser: argparse.ArgumentParser) -> None:
    _add_sicherheit(parser)
    parser.add_argument(
        "--trendjahre",
        type=age_argument,
        default=3,
        metavar="N",
        help="years of the trend; 0 for none; default 3",
    )
    parser.add_argument(
        "--anteil-bekannt",
        type=number_argument,
        default=1.0,
        metavar="RATE",
        help="of the last year's claims",
    )
    parser.add_argument("--normierungsalter", type=age_argument, metavar="AGE", help="add the column profil")
    common.add_graduation_options(parser)


def _kopfschaeden(records: Records, args: argparse.Namespace, _: list[Quelle]) -> Tabelle:
    jahr, alter, bestand = records.years("jahr"), records.ages("alter"), non_negative(records, "bestand")
    schaden = records.numbers("schaden") - (
        non_negative(records, "risikozuschlag") if records.has("risikozuschlag") else 0
    )
    bereich = records.texts("bereich") if records.has("bereich") else None
    records.require_unique("alter", jahr, alter, bereich or alter)
    records.require((bestand > 0) | (schaden == 0), "schaden", "has no bestand")
    settings = {name: getattr(args, name) for name in ("anteil_bekannt", "trendjahre", "sicherheit")}
    tabelle = herleitung.derive_kopfschaeden(
        jahr=jahr,
        alter=alter,
        bestand=bestand,
        schaden=schaden,
        bereich=bereich,
        ausgleich=common.ausgleich(args),
        **settings,
    )
    tabelle = common.continued(tabelle, args.bis_alter, {"rechnungsmaessig": {}}, "the last value holds")
    if args.normierungsalter is None:
        return tabelle
    tafel = Alterstafel(int(tabelle["alter"][0]), tabelle["rechnungsmaessig"])
    profil = herleitung.derive_profil(tafel, args.normierungsalter)
    note = f"For the column profil: grundkopfschaden = {profil.grundkopfschaden:.2f} at age {args.normierungsalter}."
    return Tabelle(
        {**tabelle, "profil": profil.werte.werte}, places={"profil": 4}, notes=[*tabelle.notes, note]
    )


def _configure_unisex(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--maenner", default="maenner", metavar="C", help="their column, such as qx")
    parser.add_argument("--frauen", default="frauen", metavar="C", help="their column, such as qy")
    parser.add_argument(
        "--frauenanteil", type=number_argument, metavar="RATE", help="for all ages, instead of the column"
    )


def _unisex(records: Records, args: argparse.Namespace, _: list[Quelle]) -> Tabelle:
    men, women = (table_of(records, name, None, None) for name in (args.maenner, args.frauen))
    stated = args.frauenanteil
    share = table_of(records, "frauenanteil", None, None) if stated is None else as_alterstafel(stated)
    mixed = herleitung.unisex(men, women, share)
    werte = mixed.werte
    if records.has("schwangerschaft"):
        ages = mixed.ab_alter, mixed.bis_alter
        per_woman, women_share = (
            table_of(records, "schwangerschaft", None, None).between(*ages),
            share.between(*ages),
        )
        werte = werte + herleitung.schwangerschaftsumlage(
            per_woman * women_share, maenner=1 - women_share, frauen=women_share
        )
    return Tabelle({"alter": mixed.alter, "unisex": werte}, places={"unisex": 6})


def _kosten(records: Records, args: argparse.Namespace, _: list[Quelle]) -> Tabelle:
    aufwand, bezug = non_negative(records, "aufwand"), records.numbers("bezug")
    records.require(bezug > 0, "bezug", "is not positive")
    return herleitung.derive_kosten(
        jahr=records.years("jahr"),
        art=records.texts("art"),
        aufwand=aufwand,
        bezug=bezug,
        sicherheit=args.sicherheit,
    )


DERIVATIONS = (
    Derivation(
        "kopfschaeden",
        "raw, graduated and calculated Kopfschäden",
        ("alter", "jahr", "bestand", "schaden"),
        "; optionally bereich, risikozuschlag",
        _configure_kopfschaeden,
        _kopfschaeden,
        lambda t: [common.stages(t, "Kopfschäden", ("roh", "effektiv", "rechnungsmaessig"), "Euro im Jahr")],
    ),
    Derivation(
        "unisex",
        "the mix of men's and women's values",
        ("alter",),
        ", maenner, frauen, frauenanteil; optionally schwangerschaft, the costs per woman that frauen leaves out",
        _configure_unisex,
        _unisex,
    ),
    Derivation(
        "kosten",
        "cost rates and the refund loading",
        ("jahr", "art", "aufwand", "bezug"),
        "",
        _add_sicherheit,
        _kosten,
    ),
)
