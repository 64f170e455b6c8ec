"""The figures are checked by the data that they draw."""

from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from report_specs import BLOW_UP, HOSTILE

import epi
from epi import plot

SPECS = Path(__file__).parents[3] / "specs"


@pytest.fixture
def ax():
    return Figure().add_subplot()


def drawn(ax, entry):
    """The points of all lines that look like this entry of the legend."""

    def look(line):
        return line.get_color(), line.get_linestyle(), line.get_marker(), line.get_markerfacecolor()

    legend = ax.get_legend()
    sample = legend.legend_handles[[text.get_text() for text in legend.get_texts()].index(entry)]
    return np.vstack([line.get_xydata() for line in ax.lines if look(line) == look(sample)]).T


def test_a_portrait_shows_nullclines_equilibria_and_the_switch(bundled, ax):
    assert plot.phase_portrait(bundled("sis_treatment"), cycles=False, ax=ax) is ax
    np.testing.assert_allclose(drawn(ax, "switching boundary")[1], 5, rtol=1e-6)
    np.testing.assert_allclose(drawn(ax, "stable").T, [[11.94158328, 17.05841672]])
    np.testing.assert_allclose(sorted(drawn(ax, "saddle")[0]), [0, 29], atol=1e-9)
    S, I = drawn(ax, "$I$ nullcline")
    assert (I == 0).any()
    S, I = S[I > 0.2], I[I > 0.2]
    np.testing.assert_allclose(S, (0.85 + 0.5 * np.minimum(1, 5 / I)) * (1 + 0.1 * I + 0.05 * I**2) / 1.44, rtol=0.02)


def test_a_portrait_shows_stable_and_unstable_cycles(bundled, ax):
    plot.phase_portrait(bundled("sir_saturated"), params={"r": 0.22}, ax=ax)
    assert drawn(ax, "stable cycle")[1].max() == pytest.approx(3.126443, rel=1e-2)
    assert drawn(ax, "unstable cycle")[1].max() == pytest.approx(2.590375, rel=1e-2)


def test_a_focus_that_repels_is_no_saddle_of_the_plane(bundled, ax):
    plot.phase_portrait(bundled("sir_saturated"), params={"A": 4, "alpha": 0.55, "r": 1.2}, cycles=False, ax=ax)
    assert drawn(ax, "unstable")[1] > 1


def test_a_closed_model_shows_its_line_of_equilibria(bundled, ax):
    plot.phase_portrait(bundled("sir"), cycles=False, ax=ax)
    np.testing.assert_allclose(drawn(ax, "equilibria")[1], 0, atol=1e-3)


def test_a_projection_has_no_nullclines(bundled, ax):
    plot.phase_portrait(bundled("seir"), ["S", "I"], starts=[{}, {"I": 5}], cycles=False, ax=ax)
    assert not any("nullcline" in text.get_text() for text in ax.get_legend().get_texts())
    assert drawn(ax, "start").shape == (2, 2)


def test_three_compartments_give_three_axes(bundled):
    assert plot.phase_portrait(bundled("sir"), ["S", "I", "R"], cycles=False).get_zlabel() == "$R$"


def test_rates_are_drawn_against_a_compartment(bundled, ax):
    plot.rates(bundled("sis_treatment"), ["beta*I/(1 + k1*I + k2*I^2)", "treatment"], {"I": (0, 30)}, ax=ax)
    (I, incidence), (_, treatment) = (line.get_data() for line in ax.lines)
    np.testing.assert_allclose(incidence, 1.44 * I / (1 + 0.1 * I + 0.05 * I**2))
    np.testing.assert_allclose(treatment, 0.5 * np.minimum(I, 5))


def test_elasticities_are_bars(bundled, ax):
    plot.elasticities(bundled("sir_saturated"), ax=ax)
    bars = {label.get_text(): bar.get_width() for label, bar in zip(ax.get_yticklabels(), ax.patches, strict=True)}
    assert bars["$k$"] == pytest.approx(1)
    assert bars["$r$"] == pytest.approx(-2.2 / 2.4)


def test_each_scenario_is_a_curve(bundled, ax):
    plot.scenarios(bundled("sis_treatment"), "I", ax=ax)
    assert drawn(ax, "default")[1, -1] == pytest.approx(17.05841672)
    assert drawn(ax, "untreated")[1, -1] == pytest.approx(17.898383354)


def test_a_run_adds_up_many_groups_and_shows_those_asked_for(bundled, ax):
    run = bundled("seir_age").simulate()
    np.testing.assert_allclose(drawn(run.plot(ax), "$I$")[1], run["I"].sum(axis=1))
    assert len(run.plot(columns="I", log=True).lines) == 3


def test_a_sweep_is_curves_or_bands_or_a_map(bundled):
    model, times, betas = bundled("sir"), np.linspace(0, 100, 11), np.linspace(0.3, 0.6, 4)
    few = model.sweep({"beta": betas}, times)
    np.testing.assert_allclose(np.array(few.plot().collections[0].get_segments())[:, :, 1], few["I"])
    grid = dict(zip(("beta", "gamma"), (each.ravel() for each in np.meshgrid(betas, [0.1, 0.2, 0.3])), strict=True))
    many = model.sweep(grid, times, summaries=["peak(I)"])
    np.testing.assert_allclose(drawn(many.plot(quantity="R"), "median")[1], np.median(many["R"], axis=0))
    contours = many.plot().collections[0]
    assert (contours.zmin, contours.zmax) == (many["peak(I)"].min(), many["peak(I)"].max())
    assert [0.6, 0.1] in contours.get_paths()[-1].vertices.tolist()  # the highest band holds the highest R0


def test_failed_runs_are_left_out_and_counted(load):
    runs = load(BLOW_UP).sweep({"a": [0.25, 1, 0.1]}, [2])
    ax = runs.plot()
    np.testing.assert_allclose(ax.lines[0].get_xydata(), [[0.1, 1.25], [0.25, 2]], rtol=1e-6)
    assert "1 of 3 runs failed" in ax.get_title("left")
    assert "1 failed" in str(runs)


@pytest.mark.parametrize(("suffix", "opening"), [("pdf", b"%PDF"), ("svg", b"<?xml"), ("PNG", b"\x89PNG")])
def test_figures_are_saved_the_same_each_time(load, tmp_path, suffix, opening):
    settings, files = dict(matplotlib.rcParams), [tmp_path / f"{name}.{suffix}" for name in "ab"]
    for file in files:
        plot.save(plot.flow_diagram(load(HOSTILE)), file)
    assert files[0].read_bytes().startswith(opening)
    assert files[0].read_bytes() == files[1].read_bytes()
    assert dict(matplotlib.rcParams) == settings


def test_names_that_start_with_an_underscore_stay_in_the_legend(load, ax):
    assert drawn(plot.scenarios(load(HOSTILE), ax=ax), "_half_").size


def test_simulate_plots_its_columns(cli, tmp_path):
    outcome = cli("simulate", SPECS / "sis_treatment.epi", "--columns", "N,I", "--plot", tmp_path / "run.svg")
    assert outcome.out.startswith("t,N,I\n")
    assert "<!-- $N$ -->" in (tmp_path / "run.svg").read_text()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: plot.phase_portrait(m, ["S", "i"]), "Did you mean I"),
        (lambda m: plot.phase_portrait(m, ["S"]), "two or three"),
        (lambda m: plot.phase_portrait(m, starts=[(1, 2)]), "initial values by name"),
        (lambda m: plot.phase_portrait(m, limits=[(1, 0), (0, 1)], cycles=False), "a range for each axis"),
        (lambda m: plot.rates(m, "beta*I", {"I": 3}), "one name with its range"),
        (lambda m: plot.rates(m, "bta*I", {"I": (0, 1)}), "beta"),
        (lambda m: plot.flow_diagram("sir.epi"), "epi.load"),
        (lambda m: plot.save(plot.flow_diagram(m), "figure.jpg"), ".pdf, .svg or .png"),
    ],
)
def test_mistakes_are_explained(bundled, call, message):
    with pytest.raises(epi.EpiError, match=message):
        call(bundled("sir"))
