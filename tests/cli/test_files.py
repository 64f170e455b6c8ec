"""The files that commands read and write: odd names, outputs that would do harm, and the cache."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from epi.codegen.toolchain import _cache

SPECS = Path(__file__).parents[2] / "specs"
DECAY = "compartments { I = 8 }\nparameters { g = 0.5 }\nflows { I -> @ g*I }\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (folder := tmp_path / "thèse (v2) $HOME 'a' \"b\"").mkdir()
    monkeypatch.chdir(folder)
    return folder


def python(code):
    return subprocess.check_output([sys.executable, "-c", code], text=True, timeout=60)


def test_any_file_name_gives_a_package_that_imports(cli, folder):
    packages = {"numpy": "numpy", "2 modèles-β": "model_2_modeles_beta", "-lambda": "lambda_"}
    for name in packages:
        (folder / f"{name}.epi").write_text(DECAY)
    result = cli("compile", *(folder / f"{name}.epi" for name in packages))
    assert result.out.split() == [f"generated/{package}" for package in packages.values()]
    names = ", ".join(packages.values())
    code = f"from generated import {names}; print(*(m.simulate([2]).y.item() for m in ({names})))"
    assert list(map(float, python(code).split())) == pytest.approx([2.94303553] * 3)


@pytest.mark.parametrize(
    "arguments",
    [
        "simulate seir_age.epi -o ./seir_age.epi",
        "simulate seir_age.epi -o seir_age_contacts.csv",
        "simulate seir_age.epi -o link.csv",
        "simulate seir_age.epi --plot run.svg -o run.svg",
        "sweep seir_age.epi --table sets.csv -o sets.csv",
        "export seir_age.epi --to dot -o seir_age.epi",
    ],
)
def test_an_output_never_replaces_an_input(cli, arguments, folder):
    for source in SPECS.glob("seir_age*"):
        shutil.copy(source, folder)
    Path("sets.csv").write_text("beta\n0.1\n")
    Path("link.csv").symlink_to("seir_age.epi")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    result = cli(*arguments.split())
    assert result.status == 2
    assert "would overwrite" in result.err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.parametrize(
    ("option", "name", "status", "remedy"),
    [("-o", "no/run.csv", 1, "no folder no"), ("--plot", "run.bmp", 2, ".png"), ("-o", "run.xlsx", 2, ".csv")],
)
def test_an_output_that_cannot_be_is_refused(cli, option, name, status, remedy, folder):
    result = cli("simulate", SPECS / "sir.epi", option, name)
    assert (result.status, result.out, list(folder.iterdir())) == (status, "", [])
    assert remedy in result.err


def test_a_dash_is_standard_output(cli, folder):
    assert cli("simulate", SPECS / "sir.epi", "-o", "-").out == cli("simulate", SPECS / "sir.epi").out != ""
    assert list(folder.iterdir()) == []


def test_the_cache_is_listed_and_cleared_without_touching_other_files(cli, folder, bundled, monkeypatch):
    bundled("sir")
    built = next(_cache.shelf("models").glob("sir-*"))
    shutil.copytree(built, folder / "models" / built.name)
    (mine := folder / "models" / "mine.txt").write_text("mine")
    monkeypatch.setenv("EPI_CACHE_DIR", str(folder))
    entry, total = cli("cache").out.splitlines()
    assert entry.split()[0] == "sir"
    assert total.startswith("1 build, ")
    assert total.endswith(str(folder))
    assert cli("cache", "clear").out.startswith("removed 1 build, ")
    assert cli("cache", "list").out.startswith("0 builds")
    assert list(mine.parent.iterdir()) == [mine]


@pytest.mark.parametrize("name", ["mine.epi", "link.csv", "hard.csv", "mine.txt"])
@pytest.mark.parametrize(
    "command",
    ["simulate {sir}", "sweep {sir} --vary beta=1:2:2", "export {sir} --to latex", "report {sir}", "import sir.xml"],
)
def test_an_output_never_replaces_a_spec(cli, command, name, folder):
    Path("mine.epi").write_text(f"# my thesis\n{DECAY}")
    Path("link.csv").symlink_to("mine.epi")
    Path("hard.csv").hardlink_to("mine.epi")
    Path("mine.txt").write_text(DECAY, encoding="utf-16")
    cli("export", SPECS / "sir.epi", "--to", "sbml", "-o", "sir.xml")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert cli(*(word.format(sir=SPECS / "sir.epi") for word in command.split()), "-o", name).status == 2
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_an_import_is_replaced_until_it_is_edited(cli):
    for beta in ("0.3", "0.3", "0.7"):
        assert cli("export", SPECS / "sir.epi", "--to", "sbml", "--set", f"beta={beta}", "-o", "sir.xml").status == 0
        assert cli("import", "sir.xml", "-o", "sir.epi").status == 0
        imported = Path("sir.epi").read_text()
        assert beta in imported
    for edited in (imported + "infected I\n", imported.replace("0.7", "0.8")):
        Path("sir.epi").write_text(edited)
        assert "edited by hand" in cli("import", "sir.xml", "-o", "sir.epi").err
        assert Path("sir.epi").read_text() == edited


def test_a_report_that_is_not_named_replaces_only_a_report(cli):
    Path("decay.epi").write_text(DECAY)
    Path("decay.html").write_text("<p>mine</p>")
    assert cli("report", "decay.epi").status == 2
    assert Path("decay.html").read_text() == "<p>mine</p>"
    assert [cli("report", "decay.epi", *named).status for named in (["-o", "decay.html"], [])] == [0, 0]
