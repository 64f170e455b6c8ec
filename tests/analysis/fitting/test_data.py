"""Choosing rows, and what a fit says of data that make no sense as read."""

import numpy as np
import pandas
import pytest
from outbreak import DAYS, OUTBREAK, TRUTH, new_cases, solved

import epi

FREE, NEW = list(TRUTH), {"cases": "infection"}
CASES = np.random.default_rng(0).poisson(new_cases(1.6, 0.45))
DATES = pandas.date_range("2020-03-02", periods=len(DAYS))


@pytest.fixture
def m(load):
    return load(OUTBREAK)


def regions(**labels):
    north = pandas.DataFrame({name: pair[0] for name, pair in labels.items()} | {"day": DAYS, "cases": CASES})
    return pandas.concat([north, north.assign(cases=CASES // 2, **{name: pair[1] for name, pair in labels.items()})])


def notes(fit):
    return " ".join(fit.notes)


def test_the_command_names_the_column_that_tells_rows_apart(m, cli, tmp_path):
    (spec := tmp_path / "flu.epi").write_text(OUTBREAK)
    table = regions(region=("New Town", "south")).assign(date=[*DATES, *DATES]).drop(columns="day")
    table.to_csv(path := tmp_path / "cases.csv", index=False)
    command = ("fit", spec, path, "--free", "beta,gamma", "--match", "cases=infection", "--origin", "2020-03-01")
    refused = cli(*command)
    assert refused.status == 1 and "cases.csv:16" in refused.err and "--where 'region=New Town'" in refused.err
    alone = m.fit({"t": DAYS, "cases": CASES}, FREE, NEW).estimates
    assert cli(*command, "--where", "Region=new town", "--json").json["estimates"] == pytest.approx(alone)
    assert "replicates" in cli(*command, "--where", "region=New Town", "--where", "region=south").out
    assert "did you mean south" in cli(*command, "--where", "region=soth").err
    assert cli(*command, "--where", "region").status == 2


@pytest.mark.parametrize("pair", [("a", "b"), (1, 2), (1.5, 2.0), ("", "b"), (True, False)])
def test_where_in_python(m, pair):
    table = regions(site=pair)
    alone = m.fit(table[: len(DAYS)], FREE, NEW, starts=1).estimates
    for data in (table, table.set_index(["site", "day"]), table.to_dict("list")):
        with pytest.raises(epi.EpiError, match="'site' tells the rows apart"):
            m.fit(data, FREE, NEW)
        assert m.fit(data, FREE, NEW, where={"site": pair[0]}, starts=1).estimates == pytest.approx(alone)


def test_two_columns_may_be_needed(m):
    table = pandas.concat([regions(region=("n", "s"), code=(1, 2)).assign(age=age) for age in ("young", "old")])
    with pytest.raises(epi.EpiError, match=r"--where region=n --where age=young \("):
        m.fit(table, FREE, NEW)


def test_replicates_are_each_a_whole_count(m):
    both = {"t": [*DAYS, *DAYS], "cases": [*(CASES + 1), *(CASES - 1).clip(0)], "deaths": np.arange(28) % 9}
    both["sample"] = [f"s{row}" for row in range(28)]
    fit = m.fit(both, FREE, NEW)
    assert fit.estimates == pytest.approx(m.fit({"t": DAYS, "cases": CASES}, FREE, NEW).estimates, rel=0.01)
    assert "replicates: each is the whole count" in notes(fit)


@pytest.mark.parametrize(
    ("first", "cause"), [(43892, "serial date, 2020-03-02"), (1990, "years"), (1.6e9, "far beyond"), (-3, "before")]
)
def test_times_far_from_the_model_s(m, first, cause):
    with pytest.raises(epi.EpiError, match=cause):
        m.fit({"t": DAYS - 1 + first, "cases": CASES}, FREE, NEW)


def test_an_origin_makes_serial_numbers_dates(m):
    fit = m.fit({"t": DAYS + 43891, "cases": CASES}, FREE, NEW, origin="2020-03-01")
    assert fit.series["cases"]["t"].tolist() == DAYS.tolist()
    fit = m.fit({"t": DAYS + 43891, "cases": CASES}, FREE, NEW, to="2020-03-11")
    assert fit.series["cases"]["observed"].tolist() == list(CASES[1:10])


def test_times_in_another_unit(m):
    fit = m.fit({"t": 24 * DAYS, "cases": CASES}, FREE, NEW)
    assert "beyond the model's time, 0 to 14" in notes(fit)


def test_a_gap_is_named(m):
    table = pandas.DataFrame({"date": DATES, "cases": CASES})
    assert "gap between 2020-03-05 and 2020-03-07" in notes(m.fit(table.drop(4), FREE, NEW))
    assert "gap" not in notes(m.fit(table.assign(cases=table.cases.mask(table.index == 4)), FREE, NEW))
    assert "gap" not in notes(m.fit(table.drop(4), FREE, {"cases": "I"}))


@pytest.mark.parametrize(
    ("values", "quantity", "options", "cause"),
    [
        (CASES.cumsum(), "infection", {}, "may be cumulative"),
        (CASES.cumsum(), "infection", {"loss": "poisson"}, "may be cumulative"),
        (CASES, "R", {}, "incidence(R)"),
        (CASES, "infection", {"params": {"N": 1, "I0": 0.001}}, "in proportions"),
        (CASES * 1000, "infection", {}, "whole population"),
        (solved(1.6, 0.45)[1, 1:] / 763, "I", {}, "are proportions"),
        (np.where(DAYS == 12, -3, CASES), "infection", {}, "negative (-3 at the data, row 12)"),
    ],
)
def test_a_column_that_is_not_what_it_is_matched_to(m, values, quantity, options, cause):
    assert cause in notes(m.fit({"t": DAYS, "cases": values}, FREE, {"cases": quantity}, **options))


@pytest.mark.parametrize(("rows", "quantity"), [(14, "infection"), (5, "infection"), (14, "R"), (14, "I")])
def test_sound_data_get_no_such_note(m, rows, quantity):
    run = m.simulate(DAYS[:rows], TRUTH)
    mean = run.incidence(quantity) if quantity == "infection" else run[quantity]
    for seed in range(10):
        data = {"t": run.t, "y": np.random.default_rng(seed).poisson(mean)}
        fit = m.fit(data, ["beta"], {"y": quantity}, params=TRUTH, loss="poisson", starts=1)
        assert fit.converged and not any(word in notes(fit) for word in ("cumulative", "population", "gap", "beyond"))


def test_one_wave(m):
    table = pandas.DataFrame(
        {"date": pandas.date_range("2020-02-27", periods=20), "cases": ["?!"] * 4 + [*CASES, 9, 9]}
    )
    alone = m.fit(table[4:18], FREE, NEW)
    for first, last in [("2020-03-02", "15 Mar 2020"), (DATES[0].date(), "15/03/2020"), ("20200302", DATES[-1])]:
        assert m.fit(table, FREE, NEW, from_=first, to=last).estimates == pytest.approx(alone.estimates)
    assert m.fit(table, FREE, NEW, from_=4, to=9).series["cases"]["t"].tolist() == [4, 5, 6, 7, 8, 9]
    for last, message in [("2019-01-01", "runs from 2020-02-27"), ("04/03/2020", "ambiguous"), ("soon", "neither")]:
        with pytest.raises(epi.EpiError, match=message):
            m.fit(table, FREE, NEW, to=last)


def test_the_command_reads_a_wide_sheet(m, cli, tmp_path):
    (spec := tmp_path / "flu.epi").write_text(OUTBREAK)
    wide = pandas.DataFrame([CASES, 2 * CASES], ["New Town", "south"], DATES)
    with pandas.ExcelWriter(path := tmp_path / "cases.xlsx") as book:
        wide.to_excel(book, sheet_name="cases")
        (0 * wide).to_excel(book, sheet_name="deaths")
    options = ("--match", "New Town=infection", "--sheet", "cases", "--origin", "2020-03-01", "--to", "2020-03-11")
    expected = m.fit({"t": DAYS, "cases": CASES}, FREE, NEW, to=10).estimates
    assert cli("fit", spec, path, "--free", "beta,gamma", *options, "--json").json["estimates"] == pytest.approx(
        expected
    )


@pytest.mark.parametrize("kind", [int, str])
def test_a_column_T_beside_the_time_t(m, kind):
    fit = m.fit({"T": list(map(kind, [3, 9, 27])), "t": [1, 2, 3]}, "beta", {"T": "I"})
    assert fit.series["T"]["t"].tolist() == [1, 2, 3] and fit.series["T"]["observed"].tolist() == [3, 9, 27]


def test_the_time_is_no_day_of_the_month_and_no_row_number(m, tmp_path):
    right = m.fit({"t": DAYS, "cases": CASES}, FREE, NEW, starts=1).estimates
    dates = pandas.date_range("2020-03-25", periods=len(DAYS))
    table = pandas.DataFrame({"dateRep": dates.strftime("%d/%m/%Y"), "day": dates.day, "cases": CASES})[::-1]
    assert m.fit(table, FREE, NEW, origin="2020-03-24", starts=1).estimates == pytest.approx(right)
    assert m.fit(table, FREE, NEW, starts=1).estimates == m.fit(table, FREE, NEW, time="dateRep", starts=1).estimates
    pandas.DataFrame({"Tag": DAYS, "cases": CASES}).to_csv(path := tmp_path / "cases.csv")
    assert m.fit(path, FREE, NEW, starts=1).estimates == pytest.approx(right)


def test_a_code_for_a_missing_count_and_a_column_of_weeks_are_named(m):
    assert "far above" not in notes(m.fit({"week": DAYS, "cases": CASES}, FREE, NEW, starts=1))
    assert "99999 at the data, row 9" in notes(
        m.fit({"t": DAYS, "cases": np.where(DAYS == 9, 99999, CASES)}, FREE, NEW)
    )
    assert "as they stand" in notes(m.fit({"week": DAYS / 30, "cases": CASES}, ["gamma"], NEW))


def test_dots_that_may_part_thousands(m, tmp_path):
    (path := tmp_path / "cases.csv").write_text("day,cases\n1,554\n2,870\n3,1.094\n4,1.310\n")
    with pytest.raises(epi.EpiError, match=r"1\.094 is ambiguous"):
        m.fit(path, FREE, NEW)
