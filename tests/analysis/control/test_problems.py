"""Harder kinds of problem, the command, and what is refused."""

import sys

import numpy as np
import pytest
from control_specs import LOCKDOWN, SEIR
from scipy.integrate import solve_ivp

import epi
from epi.analysis.control import ControlError, Strategy, _collocation
from epi.analysis.control._strategies import ranked

# Two harvested stocks. The best yield holds each at 1/2, by a singular control.
STOCKS = """
index lake = [north, south]
compartments { x[lake] = [0.2, 0.25] }
parameters { r[lake] = [1, 0.8], u[lake] = 0 in [0, 1] }
equations { x[k in lake]' = r[k]*x[k]*(1 - x[k]) - u[k]*x[k] }
time 0 to 10
control { vary u, maximize total(sum(u[k]*x[k] for k in lake))
  require final(x[north]) >= 0.75 and final(x[south]) >= 0.75
}
"""

# Treatment that is capped in two spellings, a seasonal input, a discount, and an event.
WARD = """
compartments { S = 9990, I = 10 }
infected I
parameters { beta = 0.4, price = 800, late = 0, u = 0 in [0, 1], v = 0 in [0, 0.02] }
input season = linear("season.csv")
let T = piecewise { 0.05*I if I <= 200, 10 otherwise }
flows {
  infection: S -> I @ season*beta*(1 - u)*S*I/1e4
  I -> @ 0.1*I + T + min(0.05*I, 15)
  S -> @ v*S
}
at t = 40 { I = 1.5*I, beta = 0.45 }
time 0 to 100
control { vary u, v, minimize total(exp(-t/200)*(I + price*u^2 + 1e6*v^2)) + late*final(I) }
"""
SEASON = "t,season\n0,1\n30,1.2\n100,0.8\n"


@pytest.fixture(scope="module")
def ward(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ward")
    (folder / "season.csv").write_text(SEASON)
    (folder / "ward.epi").write_text(WARD)
    return folder / "ward.epi"


@pytest.fixture(scope="module")
def compared(ward):
    return epi.load(ward).control(strategies=True, params={"price": 3000})


def ward_by_scipy(u, v, price=3000, late=0, rtol=1e-9):
    """The objective, the infections and the spending."""

    def rates(t, y, beta):
        S, I = y[:2]
        infection = np.interp(t, (0, 30, 100), (1, 1.2, 0.8)) * beta * (1 - u(t)) * S * I / 1e4
        removal, paid = 0.1 * I + min(0.05 * I, 10) + min(0.05 * I, 15), price * u(t) ** 2 + 1e6 * v(t) ** 2
        discount = np.exp(-t / 200)
        return -infection - v(t) * S, infection - removal, discount * (I + paid), infection, discount * paid

    y = solve_ivp(rates, (0, 40), (9990, 10, 0, 0, 0), args=(0.4,), rtol=rtol, atol=1e-20).y[:, -1]
    y = solve_ivp(rates, (40, 100), y * (1, 1.5, 1, 1, 1), args=(0.45,), rtol=rtol, atol=1e-20).y[:, -1]
    return y[2] + late * y[1], y[3], y[4]


def courses(result):
    return [lambda t, name=name: np.interp(t, result.t, result.controls[name]) for name in "uv"]


def test_singular_arcs_with_strata(load):
    result = load(STOCKS).control()
    rest = [(r, (np.log((1 - x) / x) + np.log(3)) / r) for r, x in ((1, 0.2), (0.8, 0.25))]
    assert result.cost == pytest.approx(sum(r / 4 * (10 - resting) for r, resting in rest), rel=1e-5)
    inside = (result.t > 2.5) & (result.t < 7.5)
    assert result.controls["u[north]"][inside] == pytest.approx(0.5, abs=0.01)
    assert result.controls["u[south]"][inside] == pytest.approx(0.4, abs=0.01)


def test_kinks_inputs_and_events_against_scipy(compared):
    (row,) = (row for row in compared.strategies if row.controls == ("u", "v"))
    assert (row.cost, row.infections, row.spending) == pytest.approx(ward_by_scipy(*courses(compared)), rel=1e-5)
    assert row.cost == compared.cost
    assert row.averted == pytest.approx(ward_by_scipy(lambda t: 0, lambda t: 0)[1] - row.infections, rel=1e-5)


def test_no_smooth_change_of_the_controls_gains(compared):
    u, v = courses(compared)

    def cost(changes):
        def changed(own, high, weights):
            return lambda t: min(max(own(t) + high * (weights[0] + weights[1] * t / 100), 0), high)

        return ward_by_scipy(changed(u, 1, changes[:2]), changed(v, 0.02, changes[2:]), rtol=1e-7)[0]

    assert min(cost(step) for step in 0.01 * np.vstack([np.eye(4), -np.eye(4)])) > compared.cost


def test_only_is_that_strategy(compared, ward):
    alone = epi.load(ward).control(only="v", params={"price": 3000})
    assert not alone.controls["u"].any()
    assert [row.cost for row in compared.strategies if row.controls == ("v",)] == [pytest.approx(alone.cost, rel=1e-4)]


def test_a_deep_trough_beside_a_kink(ward):
    result = epi.load(ward).control(only="u", params={"price": 5, "late": 1e7})
    assert result.states["I"].min() < 1e-5
    assert result.cost == pytest.approx(ward_by_scipy(*courses(result), price=5, late=1e7)[0], rel=1e-5)
    assert result.cost < result.best_constant.cost


def test_dominance_and_ratios():
    points = {"": (0, 0), "a": (10, 10), "b": (8, 12), "c": (15, 30), "d": (20, 35), "e": (20, 35)}
    rows = ranked([Strategy(tuple(name), averted=averted, spending=spent) for name, (averted, spent) in points.items()])
    assert [("".join(row.controls), row.icer, row.dominated) for row in rows] == [
        ("", None, None),
        ("b", None, "strongly"),
        ("a", 1, None),
        ("c", None, "weakly"),
        ("d", 2.5, None),
        ("e", None, "strongly"),
    ]


def test_the_table_replays_as_an_input(cli, tmp_path):
    (spec := tmp_path / "sir.epi").write_text(LOCKDOWN)
    done = cli("control", spec, "--problem", "budget", "--json", "-o", tmp_path / "u.csv", "--plot", tmp_path / "u.png")
    assert done.status == 0 and done.json["converged"] and (tmp_path / "u.png").stat().st_size
    assert len(done.json["t"]) == len(done.json["controls"]["u"]) == len(done.json["states"]["S"])
    driven = LOCKDOWN.partition("control")[0].replace(", u = 0 in [0, 0.5]", "") + 'input u = linear("u.csv")'
    (replay := tmp_path / "replay.epi").write_text(driven)
    with pytest.warns(epi.EpiWarning, match="unused"):
        run = epi.load(replay).simulate(rtol=1e-10)
    assert run["total(u)"][-1] == pytest.approx(10, rel=1e-5)
    assert 0.99 - run["S"][-1] == pytest.approx(done.json["cost"], rel=1e-7)


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ([], 2, "choose one with --problem: budget, spent"),
        (["--problem", "budgit"], 2, "did you mean budget?"),
        (["--problem", "cap", "--only", "beta"], 2, "no control 'beta'; it has u"),
        (["--problem", "cap", "--set", "beds=0.005"], 1, "`I <= beds*N` comes no nearer than 0.01 against 0.005"),
    ],
)
def test_the_command_says_what_is_wrong(cli, tmp_path, arguments, status, message):
    (spec := tmp_path / "sir.epi").write_text(LOCKDOWN)
    done = cli("control", spec, *arguments, "-o", tmp_path / "u.csv")
    assert (done.status, done.out) == (status, "") and message in done.err
    assert not (tmp_path / "u.csv").exists()


REFUSED = """
compartments { I = 1 }
parameters { u = 0 in [0, 1] }
equations { I' = (0.1 - u)*I }
control step { vary u, minimize total(u + (1 if I > 2 else 0)) }
control late { vary u, maximize peak_time(I) }
control exact { vary u, minimize total(u), require I == 1 }
"""


@pytest.mark.parametrize(
    ("problem", "message"),
    [("step", "`I > 2` makes a rate or a cost jump"), ("late", "peak_time"), ("exact", "an equality at all times")],
)
def test_what_cannot_be_solved_is_named(load, problem, message):
    with pytest.raises(epi.EpiError, match=message):
        load(REFUSED).control(problem)


def test_no_convergence_is_no_result(load, monkeypatch):
    monkeypatch.setitem(_collocation._COLD, "max_iter", 1)
    with pytest.raises(ControlError, match="maximum iterations exceeded"):
        load(SEIR).control()


def test_without_casadi_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "casadi", None)
    monkeypatch.delitem(sys.modules, "epi.analysis.control._library")
    with pytest.raises(epi.EpiError, match=r"\[control\]"):
        __import__("epi.analysis.control._library")
