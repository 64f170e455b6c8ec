"""Specs as people save and name them, and the ones that `epi new` writes."""

import subprocess
import sys
from pathlib import Path

import pytest
from spec_samples import REST

from epi.dsl.check._read import parse_spec, read_spec
from epi.dsl.diagnostics._diagnostics import SpecError

SPECS = Path(__file__).parents[3] / "specs"
TEXT = f"model m “Café”\nparameters {{ µ = 1 – 0.5 }}\nlet x = µ\xa0×\tS²{REST}"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    path = tmp_path / "mes modèles" / "a b.epi"
    path.parent.mkdir()
    path.write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    model = read_spec(path).model
    assert model == parse_spec(f'model m "Café"\nparameters {{ µ = 1 - 0.5 }}\nlet x = mu*S^2{REST}', "m.epi").model
    assert model.lets[0].place.line == 3


@pytest.mark.parametrize(
    ("file", "name"),
    [
        ("my-model v2", "my_model_v2"),
        ("2strain", "model_2strain"),
        ("lambda", "lambda_"),
        ("grippe é", "grippe_e"),
        ("流感", "model"),
    ],
)
def test_the_name_defaults_to_the_files_stem_as_an_identifier(file, name):
    assert parse_spec(REST, f"{file}.epi").model.name == name


@pytest.mark.parametrize(
    ("data", "cause"), [(b"PK\x03\x04", "zip"), (b"{\\rtf1", "rich text"), (b"abcd\0\1ef", "binary")]
)
def test_what_is_not_text_is_refused(tmp_path, data, cause):
    (tmp_path / "m.epi").write_bytes(data)
    with pytest.raises(SpecError, match=f"E101.*{cause}"):
        read_spec(tmp_path / "m.epi")


def test_data_files_lie_beside_the_spec(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "pop é.csv").write_text("3\n4\n")
    (tmp_path / "m.epi").write_text(f'index g = 1..2\nparameters {{ n[g] = csv("data/pop é.csv") }}{REST}', "utf-8")
    assert read_spec(tmp_path / "m.epi").model.parameters[0].value == (3, 4)


def test_a_sound_spec_loads_neither_the_table_reader_nor_the_wording_of_syntax_errors():
    program = f"import sys, epi.dsl.check._read as r; r.read_spec({str(SPECS / 'sir.epi')!r}); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout.split()
    assert {"epi.common.tables._grid", "epi.dsl.syntax._errors", "epi.dsl.ir._printer", "scipy", "difflib"}.isdisjoint(
        loaded
    )


@pytest.mark.parametrize("example", [None, *sorted(path.stem for path in SPECS.glob("*.epi"))])
def test_new_writes_a_spec_with_no_warning(cli, tmp_path, example):
    assert cli("new", tmp_path / "my flu", *(["--from", example] if example else [])).status == 0
    spec = read_spec(tmp_path / "my flu.epi")
    assert (spec.model.name, spec.warnings) == ("my_flu", ())


def test_new_overwrites_nothing(cli, tmp_path):
    (tmp_path / "seir_age_contacts.csv").write_text("mine")
    (tmp_path / "a.epi").write_text("mine")
    assert cli("new", tmp_path / "a").status == cli("new", tmp_path / "b", "--from", "seir_age").status == 1
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine", "mine"]
    assert "did you mean seir?" in cli("new", tmp_path / "c", "--from", "seirr").err
