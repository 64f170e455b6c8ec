"""Tables of numbers read back exactly, and are never left half written."""

import csv

import numpy as np
import pandas
import pytest

from epi.exchange._columns import write_columns


@pytest.mark.parametrize(("name", "rows"), [("short.csv", 50), ("long.csv", 300_000), ("table.parquet", 50)])
def test_every_bit_and_every_name_reads_back(name, rows, tmp_path):
    numbers = np.random.default_rng(0).integers(2**64, size=rows, dtype=np.uint64).view(float)
    numbers[:5] = [0.1, 5e-324, np.nan, -np.inf, 3]
    piece = {"C[a,b]": numbers, "β": numbers[::-1], "ok": np.isfinite(numbers)}
    write_columns([piece, piece], tmp_path / name)
    if name.endswith("csv"):
        with (tmp_path / name).open(encoding="utf-8") as file:
            table = pandas.DataFrame(
                np.loadtxt(tmp_path / name, delimiter=",", skiprows=1), columns=next(csv.reader(file))
            )
    else:
        table = pandas.read_parquet(tmp_path / name)
    assert list(table) == list(piece)
    for column, values in piece.items():
        np.testing.assert_array_equal(table[column], np.tile(values, 2))


@pytest.mark.parametrize("name", ["runs.csv", "runs.parquet"])
def test_an_interruption_keeps_the_earlier_file(name, tmp_path):
    def pieces():
        yield {"x": np.ones(3)}
        raise KeyboardInterrupt

    (tmp_path / name).write_text("earlier")
    with pytest.raises(KeyboardInterrupt):
        write_columns(pieces(), tmp_path / name)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: "earlier"}
