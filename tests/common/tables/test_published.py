"""Tables as they are published: workbooks, Parquet, long files and wide ones."""

import io
import math
import sys
from datetime import date, datetime

import openpyxl
import pandas
import pytest
from spec_samples import diagnostics_of, model_of

from epi.common.tables import TableError, TableOptions, read_table

WIDE = """Province/State,Country/Region,Lat,Long,1/22/20,1/23/20,1/24/20,Total
,Italy,41.9,12.6,0,2,5,7
Reunion,France,-21.1,55.2,1,1,1,3
,France,46.2,2.2,3,x,9,12
"""


def workbook(merged=(), hidden=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
        for cells in merged:
            sheet.merge_cells(cells)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def read(data, *wanted, **options):
    return read_table("d", TableOptions(**options), data.encode() if isinstance(data, str) else data, wanted)


def test_a_workbook_s_cells_keep_their_types():
    rows = [["Cases"], [], [None, "date", "cases", "share"], [None, date(2020, 3, 4), 1.234, "0,5"]]
    rows += [[None, datetime(2020, 3, 5, 12), "#N/A", "1,25"], [None, date(2020, 3, 6), 1e-7, 2], [], ["Source: us"]]
    table = read(workbook(data=rows), "cases")
    assert table.times("date") == ([0, 1.5, 2], datetime(2020, 3, 4))
    assert table.numbers("cases", missing=True) == pytest.approx([1.234, math.nan, 1e-7], nan_ok=True)
    assert table.numbers("share") == [0.5, 1.25, 2] and table.lines == (4, 5, 6)


def test_the_choice_of_a_sheet():
    north, south = ([["t", "cases"], [1, count]] for count in (5, 7))
    assert read(workbook(notes=[["cases"], ["by us"]], north=north, empty=[]), "cases").numbers("cases") == [5]
    assert read(workbook(hidden=["old"], north=north, old=south), "cases").numbers("cases") == [5]
    both = workbook(north=north, South=south)
    assert read(both, "cases", sheet="south").numbers("cases") == [7]
    for data, sheet, message in [
        (both, None, 'sheet="north" or'),
        (both, "nort", "mean north"),
        ("t\n1", "a", "no sheets"),
    ]:
        with pytest.raises(TableError, match=message):
            read(data, "cases", sheet=sheet)


def test_a_merged_label_belongs_to_each_of_its_rows():
    rows = [["region", "t", "cases"], ["north", 1, 5], [None, 2, 6], ["south", 1, 7]]
    assert read(workbook(merged=["A2:A3"], data=rows), where={"region": ["north"]}).numbers("cases") == [5, 6]


def test_parquet():
    frame = pandas.DataFrame({"date": pandas.date_range("2020-03-04", periods=2), "cases": [1.1, None]})
    table = read(frame.astype({"cases": "float32"}).set_index("date").to_parquet(), "cases")
    assert table.times("date") == ([0, 1], datetime(2020, 3, 4)) and table.numbers("cases", missing=True)[0] == 1.1


@pytest.mark.parametrize(("kind", "module"), [("workbook", "python_calamine"), ("Parquet", "pyarrow.parquet")])
def test_a_damaged_file_and_a_missing_extra(monkeypatch, kind, module):
    data = workbook(a=[["t"], [1]]) if kind == "workbook" else pandas.DataFrame({"t": [1]}).to_parquet()
    with pytest.raises(TableError, match=f"cannot read d as .*{kind}"):
        read(data[:-30])
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(TableError, match=r"pip install .*\[tables\]"):
        read(data)


@pytest.mark.parametrize(
    "data",
    [
        WIDE,
        "Confirmed cases\n\n" + WIDE.replace(",", ";"),
        WIDE.replace("1/22/20,1/23/20,1/24/20", "X1.22.20,X1.23.20,X1.24.20"),
        workbook(a=[["country", *(date(2020, 1, day) for day in (22, 23, 24))], ["Italy", 0, 2, 5], ["Spain", 1]]),
    ],
    ids=range(4),
)
def test_dates_across_the_columns(data):
    table = read(data, "italy")
    assert table.times(table.names[0]) == ([0, 1, 2], datetime(2020, 1, 22)) and table.numbers("italy") == [0, 2, 5]


def test_numbers_across_the_columns():
    table = read("day,1,2,4\ncases,3,8,26\ndeaths,0,,1\n", "cases", "day")
    assert (table.numbers("day"), table.numbers("cases")) == ([1, 2, 4], [3, 8, 26])
    assert read("place,a,b,c\nx,1,2,4\ncases,3,8,26\n", "a").numbers("a") == [1, 3]


def test_rows_of_a_wide_file_that_need_choosing():
    with pytest.raises(TableError, match=r"lines 3 and 4.*Province/State=Reunion"):
        read(WIDE, "France")
    with pytest.raises(TableError, match="no row Itly; did you mean Italy"):
        read(WIDE, "Itly")
    with pytest.raises(TableError, match="line 4, column 1/23/20: 'x'"):
        read(WIDE, "France", where={"Province/State": [""]}).numbers("France")


def test_a_spec_reads_them_too():
    people = [["land", "age", "size"], ["a", "old", 2], ["a", "young", 1.5], ["b", "old", 9], ["b", "young", 8]]
    pairs = "land,from,to,n\n" + "".join(
        f"{k},{i},{j},{n}\n" for k, n in ("a3", "b4") for i in ("young", "old") for j in ("young", "old")
    )
    files = {"p.xlsx": workbook(one=people, two=people), "c.csv": pairs.encode(), "w.csv": WIDE.encode()}
    text = """index age = [young, old]
compartments { I[age] = 1 }
parameters {
  size[age] = csv("p.xlsx", sheet = "two", where = "land=a", value = "size")
  C[age, age] = csv("c.csv", where = "land=b")
}
input seen = step("w.csv", value = "France", where = "Province/State=Reunion; Lat=-21.1")
equations { I[young]' = seen*size[old], I[old]' = C[old, young] }
"""
    model = model_of(text, "", files)
    assert [[float(x) for x in each.value] for each in model.parameters] == [[1.5, 2], [4] * 4]
    assert (model.inputs[0].times, model.inputs[0].values) == ((0, 1, 2), (1, 1, 1))
    assert "COLUMN=VALUE" in diagnostics_of(text.replace("land=b", "b"), "", files)[0].remedy


def test_text_among_a_workbook_s_numbers_is_not_guessed():
    data = workbook(cases=[["t", "n"], [1, 708], [2, "1.063"]])
    with pytest.raises(TableError, match=r"1\.063 is ambiguous"):
        read(data).numbers("n")
    assert read(data, decimal=",").numbers("n") == [708, 1063]


def test_an_input_s_origin_makes_serial_numbers_dates():
    text = 'compartments { X = 1 }\ninput u = step("u.csv", origin = "2020-03-01")\nequations { X\' = u }'
    assert model_of(text, "", {"u.csv": b"date,u\n43892,1\n43895,2\n"}).inputs[0].times == (1, 4)
