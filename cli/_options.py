"""The arguments that several commands share, and the ways in which they hand over a result."""

import math
import re
import shlex
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from ..common import EpiWarning, name_key, replacing
from ._exit import echo
from ._paths import File, protect

if TYPE_CHECKING:
    from ..analysis.core import Case
    from ..runtime import CompiledModel

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Value = TypeVar("_Value")
FILE = File()
STDOUT = Path("/dev/stdout")


def parse_number(text: str) -> float:
    """A finite decimal, or a fraction such as `1/7`."""
    numerator, slash, denominator = text.replace("−", "-").partition("/")
    try:
        value = float(numerator) / float(denominator) if slash else float(numerator)
    except (ValueError, ZeroDivisionError):
        value = math.nan
    if not math.isfinite(value):
        hint = text.replace(",", ".") if re.fullmatch(r"[-−]?\d+,(?!\d{3}$)\d+", text) else "one like 0.25, 1e-3 or 1/7"
        raise click.BadParameter(f"{text!r} is not a finite number; write {hint}")
    return value


def parse_range(text: str) -> tuple[float, float]:
    """`LO:HI`, with LO below HI."""
    if text.count(":") != 1:
        raise click.BadParameter(f"{text!r} is no range; write LO:HI, such as 0.05:2")
    low, high = map(parse_number, text.split(":"))
    if low >= high:
        raise click.BadParameter(f"the range {text} is empty; write the lower end first")
    return low, high


def parse_assignments(texts: Iterable[str], parse: Callable[[str], _Value], form: str) -> dict[str, _Value]:
    """Arguments of the form `NAME=...`, by name. `form` shows the user what was expected."""
    values: dict[str, _Value] = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value:
            raise click.BadParameter(f"expected {form}, got {text!r}")
        refuse_repeats([*values, name], name_key([*values, name]))
        values[name] = parse(value)
    return values


def refuse_repeats(names: Iterable[str], key: Callable[[str], str]) -> None:
    seen: set[str] = set()
    for name in names:
        if key(name) in seen:
            raise click.BadParameter(f"{name} is given twice; keep one")
        seen.add(key(name))


def split_names(texts: str | Iterable[str]) -> list[str]:
    """Split at the commas that lie outside brackets: `S,C[a,b]` is two names."""
    names, depth = [""], 0
    for character in texts if isinstance(texts, str) else ",".join(texts):
        depth += (character in "[(") - (character in "])")
        if character == "," and depth == 0:
            names.append("")
        else:
            names[-1] += character
    return [name.strip() for name in names if name.strip()]


class _Number(click.ParamType):
    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        return parse_number(str(value))


def _figure_path(_ctx: click.Context, _param: click.Parameter, path: Path | None) -> Path | None:
    if path is not None:
        from ..report.figures import check_format

        check_format(path)
    return path


NUMBER = _Number()

spec_argument = click.argument("spec", type=FILE)
specs_argument = click.argument("specs", metavar="SPEC...", type=FILE, nargs=-1, required=True)
json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
level_option = click.option("--level", type=NUMBER, metavar="P", help="The level of the intervals.  [default: 0.95]")
plot_option = click.option(
    "--plot",
    type=File(is_output=True),
    callback=_figure_path,
    help="Also draw the result in this PNG, PDF or SVG file.",
)


def value_options(function: _Function) -> _Function:
    """`--scenario` and `--set`, passed on as `scenario` and `settings`."""
    function = click.option(
        "--set",
        "settings",
        metavar="NAME=VALUE",
        multiple=True,
        callback=lambda _ctx, _param, texts: parse_assignments(texts, parse_number, "NAME=VALUE"),
        help="Override a parameter or an initial value. Repeatable.",
    )(function)
    help = "Use the values of this scenario of the spec."
    return click.option("--scenario", metavar="NAME", multiple=True, callback=_last_scenario, help=help)(function)


def _last_scenario(_ctx: click.Context, _param: click.Parameter, names: tuple[str, ...]) -> str | None:
    if len(set(names)) > 1:
        listed = shlex.quote(",".join(dict.fromkeys(names)))
        message = f"only the last --scenario, {names[-1]}, is used. To see them side by side, run `epi compare SPEC"
        warnings.warn(f"{message} --scenarios {listed}`.", EpiWarning, stacklevel=1)
    return names[-1] if names else None


def vary_option(help: str, required: bool = False) -> Callable[[_Function], _Function]:
    """`--vary NAME=LO:HI`, passed on as `vary`: name -> (low, high)."""
    return click.option(
        "--vary",
        metavar="NAME=LO:HI",
        multiple=True,
        required=required,
        callback=lambda _ctx, _param, texts: parse_assignments(texts, parse_range, "NAME=LO:HI"),
        help=help,
    )


def output_option(help: str) -> Callable[[_Function], _Function]:
    """`-o FILE`, passed on as `output`. `-o -` is standard output."""
    return click.option(
        "-o",
        "--output",
        type=File(is_output=True),
        callback=lambda _ctx, _param, path: STDOUT if path == Path("-") else path,
        help=help,
    )


def load_values(
    spec: Path, scenario: str | None, settings: dict[str, float], sweeps: bool = False
) -> tuple["CompiledModel", dict[str, Any]]:
    """The compiled model, and the keywords `params`, `initial` and `scenario` that its methods take."""
    from ..codegen.toolchain import load_model
    from ..runtime import program_of

    model = load_model(spec, sweeps)
    for name in program_of(model).source.files:  # the spec's data files are inputs too
        protect(spec.parent / name)
    refuse_repeats(settings, program_of(model).layout.key)
    params, initial = program_of(model).split(settings)
    return model, {"params": params, "initial": initial, "scenario": scenario}


def load_case(spec: Path, scenario: str | None, settings: dict[str, float]) -> "Case":
    """The model at the values that the command line asks for."""
    from ..analysis.core import Case

    model, values = load_values(spec, scenario, settings)
    return Case.of(model, **values)


def json_text(data: object) -> str:
    import json

    return json.dumps(data, indent=2, allow_nan=False)


def print_json(data: object) -> None:
    echo(json_text(data))


def show(result: Any, as_json: bool) -> None:
    """Print a result for a program or for a person."""
    if as_json:
        print_json(result.to_dict())
    else:
        echo(str(result).rstrip("\n"))


def save_plot(result: Any, path: Path | None, **options: Any) -> None:
    """Draw a result in the file of `--plot`, if one was given."""
    if path is not None:
        from ..report.figures import save

        save(result.plot(**options).figure, path)


def write_text(text: str, output: Path | None, is_spec: bool = False) -> None:
    """Write to the file of `-o`, whole or not at all, or else to standard output."""
    if output is None or output == STDOUT:
        echo(text, nl=not text.endswith("\n"))
    else:
        with replacing(output, text if is_spec else None) as draft:
            draft.write_text(text, encoding="utf-8")
