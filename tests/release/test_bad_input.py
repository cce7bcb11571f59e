"""Valid files, mutated at random: the outcome is a result or a clear error, never a traceback or a NaN.

PKVFRAME_FUZZ multiplies the number of mutations, for a long run.
"""

import os
import random
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from datetime import date

import openpyxl
import pytest
import tomli_w

from support import SMALL_TOML, TARIFFS

ROUNDS = int(os.environ.get("PKVFRAME_FUZZ", "1"))
VALUES = [
    0, 1, -1, 2, 20, 21, 64, 65, 66, 109, 110, 150, 151, 10**9, 10**30, 0.0, 0.5, 1.0, -0.1, 0.19, 0.999, 1e-300, 1e11, 1e308,
    float("nan"), float("inf"), True, False, "", "x", "5 %", "m", "tagegeld", "basistarif", "dynamisch", "proportional",
    "zahn.toml", "basis.toml", "notlage.toml", "krankentagegeld.toml", "ausbildung.toml", "tafeln.csv", "mutiert.toml", ".",
    "a\0b", date(2020, 1, 1), [], [1], [{}], {}, {"x": 1}, {"stufen": {"30": 0.1}}, {"ab_alter": 21, "werte": [0.1]},
]  # fmt: skip
SNIPPETS = [
    b",",
    b";",
    b"\t",
    b'"',
    b"\n",
    b"\r",
    b"\0",
    b"\xff",
    b".",
    b"-",
    b"e9",
    b"%",
    b"NA",
    b"999",
    b" ",
    "²€‰٣".encode(),
    b"sep=;\n",
]
EVENTS = [
    {"art": "anspawv", "dauer": 4}, {"art": "anspawv"}, {"art": "risawv", "dauer": 3}, {"art": "risawv"}, {"art": "option"},
    {"art": "teilawv", "dauer": 5, "zieltarif": "premium.toml"}, {"art": "austritt"}, {"art": "einmalbeitrag", "betrag": 3000},
    {"art": "eintritt", "uebertragungswert": 8000}, {"art": "notlage", "dauer": 2, "tarif": "notlage.toml"},
    {"art": "tagegeldaenderung", "tagegeld": 50}, {"art": "beitragsanpassung", "tarif": "2027/komfort.toml"},
    *({"art": "tarifwechsel", "tarif": f"{name}.toml"} for name in ("zahn", "basis", "spar", "ausbildung")),
]  # fmt: skip


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return shutil.copytree(TARIFFS, tmp_path_factory.mktemp("fuzz") / "tarife")


def places(node):
    for key in list(node) if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


def mutate_toml(rng, content):
    for _ in range(rng.choice([1, 1, 2])):
        node, key = rng.choice(list(places(content)))
        value, kind = node[key], rng.random()
        if kind < 0.1:
            del node[key]
        elif kind < 0.55 and type(value) in (int, float):
            node[key] = (
                type(value)(value * rng.choice([0, 0.5, 0.9, 1.1, 2, 10])) if abs(value) < 1e300 else 0
            )
        else:
            node[key] = tomllib.loads(tomli_w.dumps({"copy": rng.choice(VALUES)}))["copy"]
    return tomli_w.dumps(content).encode()


def mutate_bytes(rng, content):
    for _ in range(rng.randint(1, 4)):
        start = rng.randrange(len(content) + 1)
        end = start + rng.choice([0, 0, 1, 1, 3, 20, len(content)])
        content = content[:start] + rng.choice([*SNIPPETS, b"", content[start:end] * 2]) + content[end:]
    return content


def survives(cli, path, content, *arguments):
    path.write_bytes(content)
    try:
        run = cli(*arguments)
        assert run.status in (0, 1, 2)
        assert (
            re.search("^error: ", run.err, re.M)
            if run.status == 2
            else not re.search(r"(?<![\w.])(nan|inf)\b", run.out)
        )
    except BaseException as error:
        error.add_note(f"{arguments[0]} on {content[:3000]!r}")
        raise
    return run.status


@pytest.mark.parametrize("name", ["komfort", "spar", "zahn", "krankentagegeld", "basis"])
def test_mutated_tariffs(cli, folder, name):
    rng, path, text = (
        random.Random(name),
        folder / "mutiert.toml",
        (folder / f"{name}.toml").read_text(encoding="utf-8"),
    )
    commands = [
        ["premiums"],
        ["check"],
        ["explain", "--eintrittsalter", 35, "--alter", 66],
        ["premiums", "--variante", "option"],
    ]
    outcomes = set()
    for _ in range(40 * ROUNDS):
        command, *options = rng.choice(commands)
        content = (
            mutate_toml(rng, tomllib.loads(text)) if rng.random() < 0.9 else mutate_bytes(rng, text.encode())
        )
        outcomes.add(survives(cli, path, content, command, path, *options))
    assert {0, 2} <= outcomes


@pytest.mark.parametrize(
    "name", ["vertrag", "vertrag-notlage", "vertrag-tagegeld", "vertrag-wechsel", "vertrag-szenario"]
)
def test_mutated_contracts(cli, folder, name):
    rng, path, text = (
        random.Random(name),
        folder / "mutiert.toml",
        (folder / f"{name}.toml").read_text(encoding="utf-8"),
    )
    outcomes = {
        survives(cli, path, mutate_toml(rng, tomllib.loads(text)), "project", path, "--all-columns")
        for _ in range(12 * ROUNDS)
    }
    assert 2 in outcomes


@pytest.mark.parametrize(
    ("name", "arguments", "rounds"),
    [
        ("personen/brief", ["project", "--stichtag", "2030-06-30"], 15),
        ("personen/angestellte", ["project", "--stichtag", "2047-06-30"], 8),
        ("herleitung/komfort", ["explain"], 8),
        ("dossier/anpassung", ["dossier", "--output", "d.html"], 4),
        (
            "szenarien/trend",
            ["forecast", "daten/bestand.csv", "--tarife", "dossier/neu", "--jahre", 6, "--szenario"],
            8,
        ),
    ],
)
def test_other_mutated_files(cli, folder, monkeypatch, name, arguments, rounds):
    monkeypatch.chdir(folder)
    rng, source = random.Random(name), folder / f"{name}.toml"
    path, text = source.with_stem("mutiert"), source.read_text(encoding="utf-8")
    assert 2 in {
        survives(cli, path, mutate_toml(rng, tomllib.loads(text)), *arguments, path)
        for _ in range(rounds * ROUNDS)
    }


def test_random_events(cli, folder):
    rng, path, outcomes = random.Random(0), folder / "mutiert.toml", set()
    for _ in range(25 * ROUNDS):
        x = rng.choice([10, 21, 22, 35, 62])
        events = [
            rng.choice(EVENTS) | {"alter": x + rng.choice([0, 0, 1, 3, 5, 20, 47])}
            for _ in range(rng.randint(1, 3))
        ]
        content = {
            "format": 1,
            "tarif": rng.choice(["spar.toml", "komfort.toml"]),
            "eintrittsalter": x,
            "ereignis": events,
        }
        content |= {"szenario": {"schadentrend": 0.01, "kapitalrendite": 0.04}} if rng.random() < 0.2 else {}
        outcomes.add(survives(cli, path, tomli_w.dumps(content).encode(), "project", path, "--all-columns"))
    assert outcomes == {0, 2}


@pytest.mark.parametrize(
    ("content", "arguments", "rounds"),
    [
        (
            "Titel\nAlter;q;w\n0 Jahre;0,5;1.234,5\n1;2 %;NA\n2;0,25;7\nSumme;1;2\n",
            ["table", "--spalte", "q"],
            300,
        ),
        (
            ';a;;b\n;"q [x]";e;q\n1;0.5;e;3\n2;0.7;e;4\n',
            ["table", "--spalte", "a / x", "--filter", "3=e"],
            300,
        ),
        (
            "alter,bestand,tod,storno\n30,90,1,5\n31,80,0,4\n32,70,2,3\n33,60,1,2\n",
            ["derive", "ausscheideordnung"],
            40,
        ),
        (
            "jahr,alter,bestand,schaden\n"
            + "".join(f"{j},{x},9,{x}0\n" for j in (1, 2, 3) for x in (30, 31, 32)),
            ["derive", "kopfschaeden"],
            40,
        ),
        (
            "Tafel 1/2\nAge     qx      Alter   w\n20      1.5-    20      2\n21      0.25    21      3\n",
            ["table", "--spalte", "w"],
            100,
        ),
        (
            "geburtsdatum;beginn;ende;grund\n01JAN1980;2010-01-01-00.00.00.000000;31.12.9999;\n19700101;1.2.2011;2024-03-31;tod\n",
            ["derive", "bestand", "--jahre", 2024, "--"],
            60,
        ),
        (
            "vertrag;tarif;geburtsdatum;beginn;monatsbeitrag\n01;Klein;01.02.2003;2024-05-01;1.234,5\n2;klein;20020101;01.01.2025;7\n",
            ["value"],
            100,
        ),
    ],
)
def test_mutated_tables(cli, write, content, arguments, rounds):
    rng, path = random.Random(content), write("t.csv", content)
    if arguments == ["value"]:
        arguments = ["value", "--tarife", write("k.toml", SMALL_TOML).parent, "--stichtag", "2026-12-31"]
    assert cli(*arguments, path).status == 0
    outcomes = {
        survives(cli, path, mutate_bytes(rng, content.encode()), *arguments, path)
        for _ in range(rounds * ROUNDS)
    }
    assert outcomes == {0, 2}


def test_mutated_workbooks(cli, tmp_path):
    rng, path, book = random.Random(0), tmp_path / "t.xlsx", openpyxl.Workbook()
    for row in (["alter", "q"], [1, 0.5], [2, date(2020, 1, 1)]):
        book.active.append(row)
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    for _ in range(50 * ROUNDS):
        broken = rng.choice([*members, *["xl/worksheets/sheet1.xml"] * 9])
        with zipfile.ZipFile(path, "w") as archive:
            for name, data in members.items():
                archive.writestr(name, mutate_bytes(rng, data) if name == broken else data)
        survives(cli, path, path.read_bytes(), "table", path, "--spalte", "q")


def far_corner(path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "alter", 1
    book.save(path)


def packed(name, start, unit, times):
    def build(path):
        with (
            zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
            archive.open(name, "w") as member,
        ):
            member.write(start)
            for _ in range(times):
                member.write(unit)

    return build


def sparse(size):
    def build(path):
        with path.open("wb") as stream:
            stream.truncate(size)

    return build


REPEATED = b'<table:table-row xmlns:table="t" xmlns:office="o" table:number-rows-repeated="99999999"><table:table-cell office:value-type="float" table:number-columns-repeated="999"/></table:table-row>'


@pytest.mark.skipif(sys.platform != "linux", reason="needs limits on memory and time")
@pytest.mark.parametrize(
    ("name", "build", "message"),
    [
        ("t.csv", sparse(2**33), "the limit is 100 MiB"),
        ("t.toml", sparse(2**33), "the limit is 5 MiB"),
        ("t.xlsx", packed("xl/sharedStrings.xml", b"", b" " * 2**20, 501), "the limit is 500 MiB"),
        ("t.xlsx", far_corner, "the limit is 30,000,000"),
        ("t.ods", packed("content.xml", REPEATED, b"", 0), "the limit is 30,000,000"),
        ("t.toml", lambda path: path.write_text("a = " + "[" * 10**5), "nested too deeply"),
        (
            "t.toml",
            lambda path: path.write_text(SMALL_TOML.replace("endalter = 25", "endalter = 10000000000")),
            "between 0 and 150",
        ),
        (
            "t.toml",
            lambda path: path.write_text(SMALL_TOML.replace("24 = 0.04", "999999999 = 0.04")),
            "ages 0 to 150",
        ),
        ("t.csv", os.mkfifo if hasattr(os, "mkfifo") else None, "no ordinary file"),
    ],
)
def test_what_exceeds_a_limit_is_refused_under_a_cap_on_memory_and_time(tmp_path, name, build, message):
    build(path := tmp_path / name)
    caps = "import resource as r; r.setrlimit(r.RLIMIT_AS, (2**30, 2**30)); r.setrlimit(r.RLIMIT_CPU, (20, 20)); "
    arguments = ["premiums", path] if name.endswith(".toml") else ["table", path, "--spalte", "q"]
    command = [
        sys.executable,
        "-c",
        caps + "from pkvframe.__main__ import run; raise SystemExit(run())",
        *arguments,
    ]
    run = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert run.returncode == 2
    assert message in run.stderr
