"""Tables as people and spreadsheets save them."""

import math
from datetime import datetime

import pytest
from spec_samples import diagnostics_of, model_of

from epi.common.tables import TableError, TableOptions, read_table
from epi.dsl.check._matrix import read_array

AGE = ("age", ("child", "adult"))


def table(text, encoded="utf-8", **options):
    return read_table("d.csv", TableOptions(**options), text.encode(encoded))


def array(text, *axes, column=None):
    return [float(cell) for cell in read_array("d.csv", text.encode(), TableOptions(), axes, column)]


@pytest.mark.parametrize(
    "text",
    [
        "day,in_bed\n1,0.5\n2,1200\n",
        "day;in_bed\r\n1;0,5\r\n2;1200\r\n",
        "Day\tIn bed\n1\t0.5\n2\t1.2E+03",
        "day  in_bed\n  1     0.5\n  2    1200\n",
        'sep=,\n"day","in_bed"\n"1","0,5"\n"2","1.200,0"\n',
        'day,in_bed\n1,0.5\n2,"1,200"\n',
        "day;in_bed\n1;0,5\n2;1\u00a0200\n",
        "Influenza, 1978\n\nday,in_bed\n\n1,0.5\n,\n2,1200\n\nSource: the school\n",
        ",,\n,day,in_bed,\n,1,0.5,\n,2,1200,\n",
        "# made by savetxt\n# day in_bed\n1 0.5\n2 1200\n",
        '"day","in_bed"\n"a",1,0.5\n"b",2,1200\n',
        "in_bed,note,day\n0.5,first,1\n1200,,2\n",
        "day,in_bed\n(days),[boys]\n1,0.5\n2,1200\nTotal,1200.5\n",
        "day,in_bed\n１,０．５\n2,1200\n",
    ],
)
def test_layouts(text):
    read = table(text)
    assert (read.times("day"), read.numbers("in_bed")) == (([1, 2], None), [0.5, 1200])


@pytest.mark.parametrize("encoded", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(encoded):
    assert table("día;décès\n1;2,5\n", encoded).numbers("DÉCÈS") == [2.5]


def test_another_code_page_must_be_named():
    with pytest.raises(TableError, match='encoding="'):
        table("день,случаи\n1,2\n", "cp1251").numbers("случаи")
    assert table("день,случаи\n1,2\n", "cp1251", encoding="cp1251").numbers("случаи") == [2]


def test_missing_values_are_nan_only_on_request():
    read = table("day,x\n1,\n2,NA\n3,4\n")
    assert [math.isnan(value) for value in read.numbers("x", missing=True)] == [True, True, False]
    with pytest.raises(TableError, match="line 2, column x: the value is missing"):
        read.numbers("x")


@pytest.mark.parametrize(
    "dates",
    [
        ("2020-02-28", "2020-03-01"),
        ("28/02/2020", "01/03/2020"),
        ("2/28/20", "3/1/20"),
        ("28.02.2020", "1.3.2020"),
        ("28-Feb-20", "01-Mar-20"),
        ("February 28th, 2020", "March 1st, 2020"),
        ("20200228", "20200301"),
        ("2020-02-28T00:00:00Z", "2020-03-01T01:00:00+01:00"),
    ],
)
def test_dates_count_in_days(dates):
    assert table("date;x\n{};1\n{};2\n".format(*dates)).times("date") == ([0, 2], datetime(2020, 2, 28))


def test_ambiguous_dates_name_the_option_that_settles_them():
    text = "date,x\n03/04/2020,1\n04/04/2020,2\n"
    with pytest.raises(TableError, match=r'line 2.*3 April 2020 or 4 March 2020.*dates="dmy".*dates="mdy"'):
        table(text).times("date")
    assert table(text, dates="dmy").times("date")[0] == [0, 1]
    assert table(text, dates="mdy").times("date")[0] == [0, 31]


def test_an_ambiguous_mark_names_the_option_that_settles_it():
    text = "day\tx\n1\t1,500\n2\t7\n"
    with pytest.raises(TableError, match=r'1,500 is ambiguous.*decimal="\."'):
        table(text).numbers("x")
    assert table(text, decimal=".").numbers("x") == [1500, 7]
    assert table(text, decimal=",").numbers("x") == [1.5, 7]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("day,x\n", "no rows"),
        ("1,2\n3,4\n", "no header"),
        ("day,x\n1,2\n2,0,5\n", "line 3: 3 cells"),
        ("day,x\n1,2\n2,5%\n", "line 3.*0.05, not 5%"),
        ("day,x\n1,(5)\n2,3\n", "line 2.*not a number"),
        ("day;x\n1;0.5\n2;0,5\n", "line 3.*decimal mark"),
        ('day,x\n1,"2\n2,3\n', "unclosed quote"),
        ("day,x,x\n1,2,3\n", "2 columns are named x"),
        ("day,xx\n1,2\n", "did you mean xx"),
        ("PK\x03\x04", "workbook"),
    ],
)
def test_faults_are_named(text, message):
    with pytest.raises(TableError, match=message):
        table(text).numbers("x")


@pytest.mark.parametrize(
    "text",
    [
        "5,6\n7,8.5\n",
        "5 6\n7 8.5\n",
        "5;6\n7;8,5\n",
        "child,adult\n5,6\n7,8.5\n",
        "V1,V2\n5,6\n7,8.5\n",
        ",0,1\n0,5,6\n1,7,8.5\n",
        "Contacts\n\nage,Adult,Child\nadult,8.5,7\nchild,6,5\n",
        "child,adult,age,remarks\n5,6,child,school\n7,8.5,adult,\n",
        "from,to,n\nadult,adult,8.5\nchild,child,5\nchild,adult,6\nadult,child,7\n",
    ],
)
def test_matrices(text):
    assert array(text, AGE, AGE) == [5, 6, 7, 8.5]


@pytest.mark.parametrize(
    "text",
    [
        "5\n6.5\n",
        "5,6.5\n",
        "pop\n5\n6,5\n",
        "adult,child\n6.5,5\n",
        "age,pop\nadult,6.5\nchild,5\nTotal,11.5\n",
        "pop,age\n6.5,adult\n5,child\n",
        "age,pop,remarks\nchild,5,census\nadult,6.5,\n",
    ],
)
def test_vectors(text):
    assert array(text, AGE) == [5, 6.5]


def test_one_column_of_several():
    text = "age,pop,rate\nadult,6,0.2\nchild,5,0.1\n"
    assert array(text, AGE, column="rate") == [0.1, 0.2]
    with pytest.raises(TableError, match='value="pop" or value="rate"'):
        array(text, AGE)


@pytest.mark.parametrize(
    ("text", "axes", "message"),
    [
        ("5,6\n7,8\n9,9\n", 2, "3 rows of values, but age has 2"),
        ("5,6\n7,\n", 2, "line 2, column 2: the value is missing"),
        (",child,adult\nchild,5,6\nadlt,7,8\n", 2, "no row labelled adult; its label adlt"),
        (",a,b\nb,5,6\na,7,8\n", 2, "different orders"),
        ("age,pop\nchild,NA\nadult,6\n", 1, "line 2, column 2: the value is missing"),
    ],
)
def test_a_wrong_array_is_refused(text, axes, message):
    with pytest.raises(TableError, match=message):
        array(text, *[AGE] * axes)


def test_an_input_is_sorted_skips_gaps_and_counts_from_its_origin():
    files = {"d.csv": b"date,doses\n2021-01-05,30\n2021-01-03,10\n2021-01-04,\n"}
    (series,) = model_of('input u = linear("d.csv", origin = "2021-01-01")', files=files).inputs
    assert (series.times, series.values) == ((2, 4), (10, 30))


def test_a_fault_in_a_data_file_is_a_diagnostic_in_the_specs_own_syntax():
    (found,) = diagnostics_of('input u = step("d.csv")', files={"d.csv": b"date,u\n03/04/2020,1\n04/04/2020,2\n"})
    assert (found.code, found.column) == ("E506", 16)
    assert 'dates = "dmy"' in found.remedy


def test_times_with_zones_are_on_the_clock_of_the_earliest(load, tmp_path):
    text = "date,x\n2020-03-30T01:00+02:00,3\n2020-03-27T00:00+01:00,0\n"
    assert table(text).times("date") == ([3, 0], datetime(2020, 3, 27))
    (path := tmp_path / "x.csv").write_text(text)
    for origin, x in (("2020-03-27", 1), ("2020-03-27T00:00+01:00", 1), ("2020-03-27T11:00Z", 1.5)):
        m = load(f'compartments {{ y = 0 }}\ninput x = linear("{path}", origin="{origin}")\nflows {{ -> y @ x }}')
        assert m.simulate([1])["x"] == pytest.approx(x)
