"""`epi sweep`."""

import contextlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..common import working
from . import _options as options
from ._solving import given, rows_option, solver_options, summary_times, write_table

if TYPE_CHECKING:
    from ..analysis.sampling import Design

_COUNT = click.IntRange(min=1)
_MOST_DRAWN = 4_000_000  # runs, which are all kept until the figure is drawn


def _parse_axis(text: str) -> tuple[float, float, int | None]:
    if text.count(":") != 2:
        if text.count(":") != 1:
            raise click.BadParameter(f"{text!r} is no range; write LO:HI:N, such as 0.5:2:16")
        return *options.parse_range(text), None
    low, high, points = map(options.parse_number, text.split(":"))
    if points < 1 or not points.is_integer():
        raise click.BadParameter(f"in {text}, the last number counts the points, so it must be whole and at least 1")
    return low, high, int(points)


def _design(
    vary: dict[str, Any], log: Sequence[str], sample: str | None, runs: int | None, seed: int, key: Callable[[str], str]
) -> "Design":
    from ..analysis.sampling import Axis, grid, latin_hypercube, sobol

    logarithmic = {key(name) for name in log}
    if unknown := logarithmic - set(map(key, vary)):
        raise click.UsageError(f"--log names {min(unknown)}, which has no --vary")
    axes = {name: Axis(low, high, points, key(name) in logarithmic) for name, (low, high, points) in vary.items()}
    if (sample is None) != (runs is None):
        raise click.UsageError("--sample and --runs go together, as in --sample sobol --runs 1024")
    for name, axis in axes.items():
        if axis.log and min(axis.low, axis.high) <= 0:
            raise click.UsageError(f"--log {name} needs a range above 0")
        if sample and axis.points:
            raise click.UsageError(f"a sample has no points on each axis; write --vary {name}=LO:HI")
        if not sample and not axis.points:
            raise click.UsageError(f"write --vary {name}=LO:HI:N for a grid of N points, or add --sample and --runs")
    if runs is None:
        return grid(axes)
    return (sobol if sample == "sobol" else latin_hypercube)(axes, runs, seed)


@click.command("sweep")
@options.spec_argument
@options.value_options
@click.option(
    "--vary",
    metavar="NAME=LO:HI:N",
    multiple=True,
    callback=lambda _ctx, _param, texts: options.parse_assignments(texts, _parse_axis, "NAME=LO:HI:N"),
    help="N values of a parameter or an initial value. Repeat it for a grid. With --sample, leave out N.",
)
@click.option("--log", metavar="NAME", multiple=True, help="Space this name's values evenly in their logarithm.")
@click.option(
    "--sample", type=click.Choice(["lhs", "sobol"]), help="A Latin hypercube or a Sobol sample of the ranges."
)
@click.option("--runs", type=_COUNT, metavar="N", help="The size of the sample.")
@click.option("--seed", type=click.IntRange(min=0), default=0, metavar="N", help="The sample's seed.  [default: 0]")
@click.option("--table", type=options.FILE, help="A CSV with a row of values for each run, in place of --vary.")
@click.option("--draws", type=options.FILE, help="The draws that `epi fit --bayes -o` wrote, in place of --vary.")
@click.option("--decimal", type=click.Choice([".", ","]), help="The table's decimal mark, where it is ambiguous.")
@click.option("--encoding", metavar="NAME", help="The table's encoding, where it is ambiguous.")
@click.option(
    "--columns",
    metavar="A,B",
    multiple=True,
    help="Summaries, such as final(S), peak(I/N), peak_time(I), total(FLOW) or R0.  [default: the final state]",
)
@rows_option
@options.plot_option
@solver_options
@click.option("--threads", type=_COUNT, metavar="N", help="Threads to use.  [default: all cores]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster that has this scheduler.")
def command(
    spec: Path,
    scenario: str | None,
    settings: dict[str, float],
    vary: dict[str, Any],
    log: tuple[str, ...],
    sample: str | None,
    runs: int | None,
    seed: int,
    table: Path | None,
    draws: Path | None,
    decimal: str | None,
    encoding: str | None,
    columns: tuple[str, ...],
    step: float | None,
    plot: Path | None,
    until: float | None,
    output: Path | None,
    scheduler: str | None,
    **solver: Any,
) -> None:
    """Solve a model at many values, and print a CSV row for each run."""
    from ..analysis.sampling import listed_runs, rows_of, summarize
    from ..common.tables import TableOptions, read_table
    from ..runtime import connect, draws_of, in_scenario, joined, program_of

    if table and (vary or log or sample or runs):
        raise click.UsageError("--table lists the runs itself; leave out --vary, --log, --sample and --runs")
    if draws and (table or vary or log or sample or runs):
        raise click.UsageError("--draws lists the runs itself; leave out --table, --vary, --log, --sample and --runs")
    if not (table or vary or draws):
        raise click.UsageError("say what to vary, as in --vary beta=0.5:2:16, or give a --table")
    model, values = options.load_values(spec, scenario, settings, sweeps=not scheduler)
    key = program_of(model).layout.key
    if draws:
        program = program_of(model)
        fixed = program.given(values["params"], values["initial"])
        drawn = draws_of(program, draws, decimal=decimal, encoding=encoding, spelling="--{name} {value}")
        design = listed_runs(in_scenario(program, drawn, scenario, fixed))
    elif table:
        elements = (*model.parameters, *model.states)
        known = list(dict.fromkeys([*elements, *(element.partition("[")[0] for element in elements)]))
        rows = read_table(table, TableOptions(decimal=decimal, encoding=encoding, spelling="--{name} {value}"))
        design = rows_of(rows, table, known, key)
    else:
        design = _design(vary, options.split_names(log), sample, runs, seed, key)
    options.refuse_repeats(design.names, key)
    if twice := set(map(key, design.names)) & set(map(key, settings)):
        raise click.UsageError(f"{min(twice)} is both varied and given by --set; keep one")
    summaries = options.split_names(columns) or list(model.states)
    if plot and design.runs > _MOST_DRAWN:
        raise click.UsageError(f"--plot draws at most {_MOST_DRAWN:,} runs, and this sweep has {design.runs:,}")
    kept: list[Any] | None = [] if plot else None
    with (
        connect(scheduler) if scheduler else contextlib.nullcontext() as client,
        working("runs", design.runs) as advance,
    ):
        chosen = given(times=summary_times(model.time, until, step), client=client, **solver)
        write_table(summarize(model, design, summaries, kept, progress=advance, **values, **chosen), output)
    if plot and kept:
        from ..report.figures import draw_summaries, save

        save(draw_summaries(joined(kept, model)), plot)
