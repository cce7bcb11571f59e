"""pkvframe: the open calculation kernel for German private health insurance (PKV).

The public API is the names of this module, of `pkvframe.bestand`, `pkvframe.herleitung` and
`pkvframe.testing`, and the hooks in `pkvframe.hookspecs`. Names load on first use, so that a command,
and a test run that merely finds the pytest plugin, import only what they need.
"""

from typing import TYPE_CHECKING

__version__ = "1.0.0"

_EXPORTS = {
    "bericht.abschnitt": "Abschnitt Beispiel Blatt Rechnung Schritt Zelle",
    "bericht.bilder": "verlaufsdiagramme",
    "bericht.diagramm": "Diagramm save_plot",
    "bericht.erklaerung": "Erklaerung explain",
    "bericht.tb": "save_report",
    "cli.command": "Command add_output_options add_reader_options emit",
    "errors": "PkvError import_extra located require",
    "files.age_tables": "read_alterstafel",
    "files.file_type": "FileType",
    "files.load": "load_file load_tarif load_tarifwerk load_vertrag",
    "files.output": "save_tabelle",
    "files.records": "Records read_records",
    "files.save": "save_tarif save_vertrag",
    "grundlagen": "gesetz validators",
    "grundlagen.alter": "alter_am",
    "grundlagen.alterstafel": "Alterstafel Tafelschar as_alterstafel",
    "grundlagen.ausscheideordnung": "Ausscheideordnung",
    "grundlagen.numeric": "Alter Betrag Floats Ints describe_ages",
    "grundlagen.profil": "Profil",
    "grundlagen.rundung": "Rundung round_commercial",
    "grundlagen.tabelle": "Tabelle",
    "grundlagen.zuschlagssystem": "Kosten Zuschlagssystem Zweistufig",
    "hookspecs": "hookimpl",
    "pruefung.befund": "Befund Pruefauftrag",
    "pruefung.check": "check",
    "pruefung.faktoren": "AusloesenderFaktor faktor_leistungen faktor_sterblichkeit",
    "registry": "use_plugins",
    "tarif.altersgruppe": "Altersgruppe",
    "tarif.grundwerte": "Hoechstbeitrag",
    "tarif.tarif": "Tarif",
    "tarif.tarifwerk": "Tarifwerk",
    "tarif.variante": "Position Variante Zusatzleistung",
    "vertrag.anpassung": "Beitragsanpassung",
    "vertrag.ereignis": "Einmalbeitrag Ereignis Tagegeldaenderung Tarifwechsel",
    "vertrag.konten": "mindestzufuehrung",
    "vertrag.notlage": "Notlage",
    "vertrag.phase": "Angaben Baustein Phase Ruhephase",
    "vertrag.stand": "Stand",
    "vertrag.szenario": "Szenario",
    "vertrag.umstellung": "Limitierung Umstellung",
    "vertrag.vertrag": "Vertrag",
}
_MODULES = {name: module for module, names in _EXPORTS.items() for name in names.split()}

if TYPE_CHECKING:
    from pkvframe.bericht.abschnitt import Abschnitt, Beispiel, Blatt, Rechnung, Schritt, Zelle
    from pkvframe.bericht.bilder import verlaufsdiagramme
    from pkvframe.bericht.diagramm import Diagramm, save_plot
    from pkvframe.bericht.erklaerung import Erklaerung, explain
    from pkvframe.bericht.tb import save_report
    from pkvframe.cli.command import Command, add_output_options, add_reader_options, emit
    from pkvframe.errors import PkvError, import_extra, located, require
    from pkvframe.files.age_tables import read_alterstafel
    from pkvframe.files.file_type import FileType
    from pkvframe.files.load import load_file, load_tarif, load_tarifwerk, load_vertrag
    from pkvframe.files.output import save_tabelle
    from pkvframe.files.records import Records, read_records
    from pkvframe.files.save import save_tarif, save_vertrag
    from pkvframe.grundlagen import gesetz, validators
    from pkvframe.grundlagen.alter import alter_am
    from pkvframe.grundlagen.alterstafel import Alterstafel, Tafelschar, as_alterstafel
    from pkvframe.grundlagen.ausscheideordnung import Ausscheideordnung
    from pkvframe.grundlagen.numeric import Alter, Betrag, Floats, Ints, describe_ages
    from pkvframe.grundlagen.profil import Profil
    from pkvframe.grundlagen.rundung import Rundung, round_commercial
    from pkvframe.grundlagen.tabelle import Tabelle
    from pkvframe.grundlagen.zuschlagssystem import Kosten, Zuschlagssystem, Zweistufig
    from pkvframe.hookspecs import hookimpl
    from pkvframe.pruefung.befund import Befund, Pruefauftrag
    from pkvframe.pruefung.check import check
    from pkvframe.pruefung.faktoren import AusloesenderFaktor, faktor_leistungen, faktor_sterblichkeit
    from pkvframe.registry import use_plugins
    from pkvframe.tarif.altersgruppe import Altersgruppe
    from pkvframe.tarif.grundwerte import Hoechstbeitrag
    from pkvframe.tarif.tarif import Tarif
    from pkvframe.tarif.tarifwerk import Tarifwerk
    from pkvframe.tarif.variante import Position, Variante, Zusatzleistung
    from pkvframe.vertrag.anpassung import Beitragsanpassung
    from pkvframe.vertrag.ereignis import Einmalbeitrag, Ereignis, Tagegeldaenderung, Tarifwechsel
    from pkvframe.vertrag.konten import mindestzufuehrung
    from pkvframe.vertrag.notlage import Notlage
    from pkvframe.vertrag.phase import Angaben, Baustein, Phase, Ruhephase
    from pkvframe.vertrag.stand import Stand
    from pkvframe.vertrag.szenario import Szenario
    from pkvframe.vertrag.umstellung import Limitierung, Umstellung
    from pkvframe.vertrag.vertrag import Vertrag
else:

    def __getattr__(name):
        if name not in _MODULES:
            raise AttributeError(f"module 'pkvframe' has no attribute {name!r}")
        module = __import__(f"pkvframe.{_MODULES[name]}", fromlist=[name])
        globals()[name] = value = getattr(module, name)
        return value

    def __dir__():
        return __all__


__all__ = [
    "Abschnitt",
    "Alter",
    "Altersgruppe",
    "Alterstafel",
    "Angaben",
    "AusloesenderFaktor",
    "Ausscheideordnung",
    "Baustein",
    "Befund",
    "Beispiel",
    "Beitragsanpassung",
    "Betrag",
    "Blatt",
    "Command",
    "Diagramm",
    "Einmalbeitrag",
    "Ereignis",
    "Erklaerung",
    "FileType",
    "Floats",
    "Hoechstbeitrag",
    "Ints",
    "Kosten",
    "Limitierung",
    "Notlage",
    "Phase",
    "PkvError",
    "Position",
    "Profil",
    "Pruefauftrag",
    "Rechnung",
    "Records",
    "Ruhephase",
    "Rundung",
    "Schritt",
    "Stand",
    "Szenario",
    "Tabelle",
    "Tafelschar",
    "Tagegeldaenderung",
    "Tarif",
    "Tarifwechsel",
    "Tarifwerk",
    "Umstellung",
    "Variante",
    "Vertrag",
    "Zelle",
    "Zusatzleistung",
    "Zuschlagssystem",
    "Zweistufig",
    "add_output_options",
    "add_reader_options",
    "alter_am",
    "as_alterstafel",
    "check",
    "describe_ages",
    "emit",
    "explain",
    "faktor_leistungen",
    "faktor_sterblichkeit",
    "gesetz",
    "hookimpl",
    "import_extra",
    "load_file",
    "load_tarif",
    "load_tarifwerk",
    "load_vertrag",
    "located",
    "mindestzufuehrung",
    "read_alterstafel",
    "read_records",
    "require",
    "round_commercial",
    "save_plot",
    "save_report",
    "save_tabelle",
    "save_tarif",
    "save_vertrag",
    "use_plugins",
    "validators",
    "verlaufsdiagramme",
]
