from datetime import date

import attrs
import pytest

import pkvframe as pkv
from support import SMALL_TOML, TARIFFS, random_tarif, with_loadings, with_variants


def message(path, load=pkv.load_tarif):
    with pytest.raises(pkv.PkvError) as error:
        load(path)
    return str(error.value)


def test_all_mistakes_are_reported_at_once_with_file_and_key(write):
    text = SMALL_TOML.replace("beginnalter = 21", "beginnalter = 35.9").replace("0.02", "2.7")
    text = (
        text.replace("verwaltung", "verwaltng")
        .replace("grundkopfschaden = 1000.0", "")
        .replace("zusatz", "zusaz")
    )
    path = write("t.toml", text + '[rundung]\nbeitrag = "false"\n')
    assert sorted(message(path).replace(f"{path}: ", "").splitlines()) == [
        "art: cannot be 'zusaz'; did you mean 'zusatz'?",
        "beginnalter: must be a whole number, not 35.9",
        "profil.grundkopfschaden: is missing",
        'rechnungszins: is 2.7, but rates are fractions: write 0.027 or "2.7 %"',
        "rundung.beitrag: must be a whole number, not 'false'",
        "zuschlagssystem.kosten.verwaltng: unknown key; did you mean 'verwaltung'?",
    ]


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("format = 1", "", "must start with format = 1"),
        ("format = 1", "format = 2", "needs a newer pkvframe"),
        ("0.02", "true", "must be a number, not true"),
        ("0.02", "nan", "must be a number"),
        ("0.02", "0,02", "not valid TOML.*line 4"),
        ("60.0", '"2 %"', "verwaltung: must be an amount"),
        ('"starr"', '"proportional"', "costs are shares"),
        ("zillmersatz = 1", "zillmersatz = [1, 2]", "must be an age table"),
        ("zillmersatz = 1", "zillmersatz = { stufen = { x = 1 } }", "'x' must be a whole number"),
        (
            "zillmersatz = 1",
            "zillmersatz = { stufen = { 23 = 1 } }",
            "zillmersatz covers ages 23-150 and lacks ages 21-22",
        ),
        ("zillmersatz = 1", 'zillmersatz = { datei = "no.csv", spalte = "a" }', "no.csv: No such file"),
        (
            "endalter = 25",
            "endalter = 27",
            "(?s)sterbetafel covers ages 21-25 and lacks ages 26-27.*profil.werte",
        ),
    ],
)
def test_a_mistake_names_its_cause(write, old, new, expected):
    with pytest.raises(pkv.PkvError, match=expected):
        pkv.load_tarif(write("t.toml", SMALL_TOML.replace(old, new)))


@pytest.mark.parametrize("rate", ['"2 %"', '"2,0%"', '"2.000 %"', '"20 ‰"'])
def test_a_rate_in_per_cent_is_the_same_number(write, rate):
    assert pkv.load_tarif(write("t.toml", SMALL_TOML.replace("0.02", rate))).rechnungszins == 0.02


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16"])
def test_a_file_saved_by_notepad(write, encoding):
    text = SMALL_TOML.replace("Klein", "Größe €")
    saved = write("w.toml", text.replace("\n", "\r\n").encode(encoding))
    assert pkv.load_tarif(saved) == pkv.load_tarif(write("t.toml", text))


def test_erweitert_merges_sections_and_replaces_tables_whole(write):
    write("base/q.csv", "alter,q\n21,0.01\n22,0.02\n23,0.03")
    table = '{ datei = "q.csv", spalte = "q", faktor = 2, fortschreibung = "konstant" }'
    write(
        "base/b.toml", SMALL_TOML.replace("{ ab_alter = 21, werte = [0.01, 0.03, 0.03, 0.28, 1.0] }", table)
    )
    text = 'format = 1\nerweitert = "base\\\\b.toml"\n[ausscheideordnung.stornotafel.stufen]\n21 = 0.5\n'
    tarif = pkv.load_tarif(write("t.toml", text + "[zuschlagssystem.kosten]\nschadenregulierung = 5\n"))
    assert tarif.ausscheideordnung.sterbetafel.between(21, 25).tolist() == [0.02, 0.04, 0.06, 0.06, 0.06]
    assert tarif.ausscheideordnung.stornotafel(24) == 0.5
    assert tarif.stueckkosten(21) == 65


def test_a_mistake_in_a_base_file_is_reported_there(write):
    base = write("b.toml", SMALL_TOML.replace("zillmersatz", "zilmersatz"))
    assert message(write("t.toml", 'format = 1\nerweitert = "b.toml"')).startswith(
        f"{base}: zuschlagssystem.zilmersatz"
    )


def test_circles_and_depth_are_named(write):
    write("b.toml", 'format = 1\nerweitert = "a.toml"')
    assert message(write("a.toml", 'format = 1\nerweitert = "b.toml"')).count("a.toml") == 3
    text = SMALL_TOML + '[varianten.teilawv]\nzieltarif = "self.toml"'
    assert "in a circle" in message(write("self.toml", text))
    paths = [write(f"d{n}.toml", f'format = 1\nerweitert = "d{n + 1}.toml"') for n in range(30)]
    assert "more than 20 files" in message(paths[0])


def test_the_wrong_kind_of_file_points_to_its_command():
    assert "is a contract file" in message(TARIFFS / "vertrag.toml")
    assert "try pkvframe retrospektiv" in message(TARIFFS / "retrospektiv.toml")
    assert "is a tariff file" in message(TARIFFS / "komfort.toml", pkv.load_vertrag)


@pytest.mark.parametrize("seed", range(3))
def test_load_of_save_is_equal(tmp_path, seed):
    tarif = with_variants(random_tarif(seed, geschlecht="w", gueltig_ab=date(2020, 1, 1), name='a "b"\n'))
    tarif = with_loadings(tarif, basistarifzuschlag=pkv.Zweistufig(0.01, 0.02))
    pkv.save_tarif(tarif, tmp_path / "t.toml")
    loaded = pkv.load_tarif(tmp_path / "t.toml")
    assert loaded == tarif
    assert loaded.beitragstabelle() == tarif.beitragstabelle()
    assert loaded.herkunft
    assert not attrs.evolve(loaded, rechnungszins=0.01).herkunft


def test_a_tarifwerk_finds_by_name_sex_and_date(write, tmp_path):
    write("base.toml", SMALL_TOML.replace('name = "Klein"', ""))
    write("pyproject.toml", "[tool.x]")
    for file, sex, start, rate in [("m", "m", 2020, 0.01), ("w", "w", 2020, 0.02), ("w2", "w", 2024, 0.03)]:
        lines = f'name = "Alt"\ngeschlecht = "{sex}"\ngueltig_ab = {start}-01-01\nrechnungszins = {rate}'
        write(f"{file}.toml", f'format = 1\nerweitert = "base.toml"\n{lines}')
    werk = pkv.load_tarifwerk(tmp_path)
    assert werk.find(" alt", "m").rechnungszins == 0.01
    assert werk.find("Alt", "w", date(2023, 12, 31)).rechnungszins == 0.02
    assert werk.find("Alt", "w", date(2024, 1, 1)).rechnungszins == werk.find("w2").rechnungszins == 0.03
    for arguments, expected in [
        (["Alt"], "differs by sex"),
        (["Alt", "w"], "several tariffs"),
        (["Alt", "m", date(2019, 1, 1)], "valid from 2020-01-01"),
        (["Altt"], "did you mean 'Alt'"),
    ]:
        with pytest.raises(pkv.PkvError, match=expected):
            werk.find(*arguments)
    write("w3.toml", 'format = 1\nerweitert = "w2.toml"\nrechnungzins = 0.01')
    assert "w3.toml: rechnungzins" in message(tmp_path, pkv.load_tarifwerk)
