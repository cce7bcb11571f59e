"""What the law says about each `art` of tariff. Other code asks `Tarif.recht`, and never compares `art`."""

from __future__ import annotations

from typing import Literal, TypeAlias

import attrs

from pkvframe.errors import PkvError

Tarifart: TypeAlias = Literal[
    "vollversicherung",
    "basistarif",
    "standardtarif",
    "notlagentarif",
    "zusatz",
    "tagegeld",
    "pflege",
    "pflegepflicht",
]

# § 12 (1) KVAV. Its list is not closed, so a tariff may name others.
_KOSTEN = ("ambulant", "stationaer", "zahn")
_TAGEGELDER = ("krankenhaustagegeld", "krankentagegeld", "kur")
LEISTUNGSBEREICHE = (*_KOSTEN, *_TAGEGELDER, "pflege")


@attrs.frozen(kw_only=True)
class Recht:
    """The rules of one `art`. Each is off unless the table turns it on."""

    # Reserves are credited only within one `schutz` (§ 12 (3) KVAV).
    schutz: Literal["voll", "zusatz", "tagegeld", "pflege", "pflegepflicht"]
    # What a tariff covers that names no Leistungsbereiche (§ 12 (1) KVAV).
    leistungsbereiche: tuple[str, ...] = _KOSTEN
    # It can replace statutory cover (§ 146 (1) VAG), so commission is capped (§ 50 VAG).
    substitutiv: bool = False
    # It is full cover: it can rest (§ 193 (6) VVG), and a leaver's amount is found over it (§ 14 (1) KVAV).
    vollschutz: bool = False
    # It stands in for a resting contract; no Tarifwechsel leads in or out (§ 193 (7) VVG).
    ersatz: bool = False
    # Who may move into it: § 204 (1) VVG, or § 257 (2a) SGB V as it stood until 2008.
    zugang: Literal["basis", "standard"] | None = None
    # Since 2009 it must have a transfer value, and takes one in (§ 146 (1) no. 5 VAG).
    portabel: bool = False
    # A leaver takes its whole reserve (§ 14 (6) KVAV).
    ganze_mitgabe: bool = False
    # Its reserve is the cap on transfer values (§ 14 (1) KVAV), and it has the loading of § 8 (1) no. 7 KVAV.
    branchentarif: bool = False
    # It charges the gesetzlicher Zuschlag (§ 149 VAG).
    zuschlag: bool = False
    # It earns Überzins, and so has the second account (§ 150 (1) VAG).
    ueberzins: bool = False
    # The figure that caps the amount payable (§§ 152 (3), 153 (2) VAG, § 257 SGB V, § 110 SGB XI).
    hoechstbeitrag: Literal["basistarif", "standardtarif", "pflege"] | None = None
    # The share of that cap under Beihilfe, if not pro rata. § 110 (1) SGB XI allows 50 %; 40 % is practice.
    beihilfeanteil: float | None = None
    # The amount payable is halved in need (§ 152 (4) VAG).
    halbierung: bool = False
    # A couple shares 150 % of the cap (§ 257 (2a) SGB V as it stood until 2008).
    paargrenze: bool = False
    # It allows no risk surcharge (§ 203 (1) VVG, § 193 (7) VVG).
    ohne_risikozuschlag: bool = False
    # It allows no exclusion of benefits (the same, and § 110 (3) no. 2 SGB XI).
    ohne_ausschluss: bool = False
    # Children pay nothing (§ 110 (3) no. 6 SGB XI).
    kinder_frei: bool = False
    # The young build no reserve in it (§ 152 (1) no. 1 VAG).
    kinder_ohne_rueckstellung: bool = False
    # Only lapse to the statutory system counts (§ 5 (2) KVAV).
    nur_gesetzliches_storno: bool = False
    # It never differs by sex (§ 110 (3) no. 3 SGB XI).
    unisex: bool = False
    # The employer's subsidy that it counts towards (§ 257 (2) SGB V, § 61 (2) SGB XI).
    zuschuss: Literal["kranken", "pflege"] | None = None
    # Whether it pays a daily amount; only then may its costs be shares (§ 8 (4) KVAV).
    tagegeld: Literal["immer", "wahlweise"] | None = None

    @property
    def je_euro(self) -> bool:
        """Whether the tariff's amounts are per euro of daily benefit."""
        return self.tagegeld == "immer"


_VOLL = Recht(
    schutz="voll", substitutiv=True, vollschutz=True, zuschlag=True, ueberzins=True, zuschuss="kranken"
)
_OHNE_PRUEFUNG = attrs.evolve(
    _VOLL, hoechstbeitrag="basistarif", ohne_risikozuschlag=True, ohne_ausschluss=True
)

RECHT: dict[str, Recht] = {
    "vollversicherung": attrs.evolve(_VOLL, portabel=True),
    "basistarif": attrs.evolve(
        _OHNE_PRUEFUNG,
        zugang="basis",
        portabel=True,
        branchentarif=True,
        halbierung=True,
        kinder_ohne_rueckstellung=True,
        nur_gesetzliches_storno=True,
    ),
    "standardtarif": attrs.evolve(_VOLL, zugang="standard", hoechstbeitrag="standardtarif", paargrenze=True),
    "notlagentarif": attrs.evolve(_OHNE_PRUEFUNG, vollschutz=False, ersatz=True, zuschlag=False),
    "zusatz": Recht(schutz="zusatz", ueberzins=True, zuschuss="kranken"),
    "tagegeld": Recht(schutz="tagegeld", leistungsbereiche=_TAGEGELDER, zuschuss="kranken", tagegeld="immer"),
    "pflege": Recht(schutz="pflege", leistungsbereiche=("pflege",), ueberzins=True, tagegeld="wahlweise"),
    "pflegepflicht": Recht(
        schutz="pflegepflicht",
        leistungsbereiche=("pflege",),
        substitutiv=True,
        ganze_mitgabe=True,
        hoechstbeitrag="pflege",
        beihilfeanteil=0.4,
        ohne_ausschluss=True,
        kinder_frei=True,
        nur_gesetzliches_storno=True,
        unisex=True,
        zuschuss="pflege",
    ),
}


def as_leistungsbereiche(names: tuple[str, ...] | list[str]) -> tuple[str, ...]:
    """Return the names in order. One that only resembles a statutory name would silently bar every move."""
    if isinstance(names, str) or not all(isinstance(name, str) and name.strip() for name in names):
        raise PkvError('leistungsbereiche is a list of names, such as ["ambulant", "zahn"]')
    for name in set(names) - set(LEISTUNGSBEREICHE):
        from difflib import get_close_matches

        if close := get_close_matches(name.lower(), LEISTUNGSBEREICHE, n=1, cutoff=0.8):
            raise PkvError(f"leistungsbereiche: '{name}' is unknown; did you mean '{close[0]}'?")
    return tuple(sorted(set(names)))
