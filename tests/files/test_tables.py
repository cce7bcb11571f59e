import io

import openpyxl
import pytest
from odf import opendocument, table, text

import pkvframe as pkv

EXPECTED = pkv.Alterstafel(0, [0.027, 1234.5, 3.0])
CLEAN = "Alter,Größe\n0,0.027\n1,1234.5\n2,3\n"
GERMAN = "Alter;Größe\n0;0,027\n1;1.234,5\n2;3\n"
FORMS = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without mark": CLEAN.encode("utf-16-be"),
    "windows": GERMAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "sep line": "sep=|\n" + CLEAN.replace(",", "|"),
    "quoted commas": 'Alter,Größe\n0,"0,027"\n1,"1.234,5"\n2,3\n',
    "english thousands": 'Alter,Größe\n0,.027\n1,"1,234.50"\n2,3.0\n',
    "units": "Alter;Größe\n0;2,7 %\n1;1\u00a0234,50 €\n2;3000‰\n",
    "exponents": "Alter;Größe\n0;2,7E-02\n1;1,2345e3\n2;3\n",
    "title and footer": "Tafel, Stand 2024\n\n;\n"
    + GERMAN.replace("1;", ";\n1;")
    + "\nSumme;1.237,527\n© 2025, alle\n",
    "case and spaces": " ALTER ; GRÖßE \n 0 ; 0,027 \n1;1234,5\n2;3",
    "words and order": "Alter;Größe\n2 Jahre;3\n0 Jahre;0,027\n1 Jahr;1234,5\n",
    "na at the end": GERMAN + "3;NA\n4;\n",
    "stacked": ";Werte;\nAlter;Größe;Anderes\n;Euro;Euro\n0;0,027;1\n1;1234,5;1\n2;3;1\n",
    "shifted": "Titel\n;Alter;Größe;\n;0;0,027;\n;1;1234,5;\n;2;3;\n",
    "ages last": "Größe;Alter\n0,027;0\n1234,5;1\n300 %;2",
    "unit in the heading": GERMAN.replace("Größe", "Größe (Euro)"),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_numbers(write, form):
    assert pkv.read_alterstafel(write("t.csv", FORMS[form]), "größe") == EXPECTED


def test_workbooks(tmp_path):
    rows = [["Titel"], [], ["Alter", "q"], [0, 0.027], ["1 Jahr", "1.234,5"], [2, 3]]
    book = openpyxl.Workbook()
    book.active.append(["Deckblatt"])
    data = book.create_sheet("Daten")
    for row in rows:
        data.append(row)
    book.save(tmp_path / "t.xlsx")
    assert pkv.read_alterstafel(tmp_path / "t.xlsx", "q") == EXPECTED
    book.copy_worksheet(data)
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(pkv.PkvError, match="choose one with blatt"):
        pkv.read_alterstafel(tmp_path / "t.xlsx", "q")
    assert pkv.read_alterstafel(tmp_path / "t.xlsx", "q", blatt="daten") == EXPECTED

    document, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Daten")
    for row in rows:
        sheet.addElement(line := table.TableRow())
        for value in row:
            is_text = isinstance(value, str)
            cell = (
                table.TableCell(valuetype="string")
                if is_text
                else table.TableCell(valuetype="float", value=value)
            )
            cell.addElement(text.P(text=str(value)))
            line.addElement(cell)
    document.spreadsheet.addElement(sheet)
    document.write(content := io.BytesIO())
    (tmp_path / "t.ods").write_bytes(content.getvalue())
    assert pkv.read_alterstafel(tmp_path / "t.ods", "q") == EXPECTED


def test_long_form_like_the_kopfschaden_file(write, cli):
    lines = [
        f"{age};{name};{count};NA;0;{value}"
        for name, values in [
            ("01_KKV_amb_N_M_0-100", ["1.247", "968"]),
            ("01_KKV_amb_N_W_0-100", ["1.100,5", "NA"]),
        ]
        for age, (count, value) in enumerate(zip(["12.345", "987,5"], values, strict=True))
    ]
    path = write("k.csv", "\n".join(["Alter;Tafel;Bestände;a;b;Kopfschäden", *lines]).encode("latin-1"))
    rows = cli("table", path, "--spalte", 6, "--filter", "2=01_KKV_amb_N_M_0-100", "--format", "csv").rows
    assert rows == [{"alter": "0", "wert": "1247.00"}, {"alter": "1", "wert": "968.00"}]
    assert "choose one with filter" in cli("table", path, "--spalte", 6).err


@pytest.mark.parametrize(
    ("content", "message", "setting", "value"),
    [
        (
            "alter;k\n1;1.234\n2;2.345",
            "line 2, column k: '1.234' may have .* set dezimal",
            {"dezimal": ","},
            1234,
        ),
        ("alter;k\n1;1,234\n2;2,345", "set dezimal", {"dezimal": ","}, 1.234),
        ("alter,k,k\n1,5,6", "fits the columns 2 .*, 3 .*give one of these numbers", {"spalte": 3}, 6),
        (
            "alter,k,g\n1,5,m\n1,6,w",
            "ages 1 are repeated, 1 in lines 2 and 3.*filter",
            {"filter": {"g": "W"}},
            6,
        ),
        ("alter;k in ‰\n1;0,5", "set faktor to 0.001", {"faktor": 0.001}, 0.0005),
        ("alter;k (Promille)\n1;0,5", "set faktor to 0.001", {"faktor": 0.001}, 0.0005),
        (",alter,k\n0,1,5", "altersspalte", {"altersspalte": "alter"}, 5),
        ("tarif,x,k\nA,1,5", "altersspalte", {"altersspalte": 2}, 5),
    ],
)
def test_an_ambiguity_names_the_setting_that_resolves_it(write, content, message, setting, value):
    path = write("t.csv", content)
    with pytest.raises(pkv.PkvError, match=message):
        pkv.read_alterstafel(path, "k")
    assert pkv.read_alterstafel(path, **{"spalte": "k", **setting})(1) == value


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("alter,k\n1,5\n4,6", "gap: no value for ages 2-3"),
        ("alter,k\n1,5\n2,NA\n3,6", "gap: no value for ages 2"),
        ("alter,k\n1,5\n2,fünf", "line 3, column k: 'fünf' is no number"),
        ("alter,k\n1,5\n2.5,6", "line 3, column alter: '2.5' is not usable"),
        ("alter,k\n2l,5\n22,6", "'2l' is not usable"),
        ("alter,k\n1,0,5\n2,0,6", "line 2: has more cells than the 2 headings"),
        ("alter;k\n1;0,5\n2;0.6", "does not use the decimal mark ','"),
        ("alter,k\n1,1e999", "is no number"),
        ("alter,kk\n1,5", "did you mean 'kk'"),
        ("", "is empty"),
        ("Größe für".encode() + b"\xe9\nalter,k\n1,5", "mixes UTF-8 with another encoding"),
        (b"\x00\x01\x02\xff\x81", "is not text"),
        (b"PK\x03\x04broken", "cannot be read as a workbook"),
    ],
)
def test_a_bad_table_names_place_and_cause(write, content, message):
    with pytest.raises(pkv.PkvError, match=message):
        pkv.read_alterstafel(write("t.csv", content), "k")


@pytest.mark.parametrize("rows", [",1,2\n5,1,2", "5,1,2\n,1,2", "5,1,2\nfünf,1,2"])
def test_a_record_without_its_key_is_not_dropped(write, rows):
    with pytest.raises(pkv.PkvError, match="but the row has values"):
        pkv.read_records(write("t.csv", f"alter,a,b\n{rows}"), "alter", "a").numbers("a")


def test_every_published_file_reads_untouched(shared):
    folder = shared / "data/sterbetafeln"
    for path in [*folder.glob("*.xls"), folder / "pkv_sterbetafel_2026.csv"]:
        men, women = (pkv.read_alterstafel(path, name) for name in ("qx", "qy"))
        assert (men.ab_alter, men.bis_alter) == (0, 100 if "2012" in path.name else 102)
        assert women(80) < men(80) < 0.08
    genesis = next(folder.glob("genesis*"))
    assert pkv.read_alterstafel(genesis, "weiblich / q(x)")(1) == 0.00022229
    assert pkv.read_alterstafel(genesis, "männlich / l(x)")(1) == 99662
    assert pkv.read_alterstafel(genesis, "männlich / L(x)")(1) == 99649
    vitalplus = shared / "data/vitalplus"
    assert (
        pkv.read_alterstafel(vitalplus / "alterungsrueckstellung_M43.csv", "V", altersspalte="alter")(43)
        == -1852.15
    )
    assert pkv.read_alterstafel(vitalplus / "rechnungsgrundlagen_M.csv", "A_x+1/2")(21) == 12.9801
