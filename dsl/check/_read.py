"""From a file or a text to the checked IR: the passes, in their order."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from sympy import Expr

from ...common import TextError, decode, limits, read_bytes, tidy
from .. import ir
from ..diagnostics import Diagnostic, Reporter, did_you_mean
from ..syntax import parse_formula, parse_statements
from ._controls import build_controls
from ._data import DataFiles
from ._declarations import declare_names, declared_key
from ._dependencies import check_dependencies
from ._expressions import Expressions
from ._lint import lint
from ._namespace import Namespace
from ._priors import build_priors
from ._quantities import Quantities
from ._statements import build_model
from ._structure import check_structure
from ._values import check_expression, check_values

StrPath = str | os.PathLike[str]


def read_spec(path: StrPath) -> ir.Spec:
    """Raises SpecError with all diagnostics, if any is an error."""
    return parse_spec(read_text(path), path)


def parse_spec(text: str, path: StrPath, files: Mapping[str, bytes] | None = None) -> ir.Spec:
    """`path` names the spec, and its folder holds the data files unless `files` gives them."""
    return check_spec(text, path, files)[0]


def check_spec(
    text: str, path: StrPath, files: Mapping[str, bytes] | None = None
) -> tuple[ir.Spec, tuple[Diagnostic, ...]]:
    """The spec, and its warnings."""
    path, text = Path(path), tidy(text)
    report = _reporter(text, str(path))
    syntax = parse_statements(text, report)
    space = Namespace(report, declared_key(syntax.statements), syntax.doubtful)
    data = DataFiles(path.parent, files)
    statements = declare_names(syntax.statements, space)
    model = build_model(statements, space, data, path.stem)
    model = replace(model, priors=build_priors(statements["priors"], model, space))
    model = replace(model, controls=build_controls(statements["control"], model, space))
    check_structure(model, space, {statement.data for statement in syntax.statements})
    dependencies = check_dependencies(space)
    check_values(model, dependencies, report)
    report.raise_errors()
    lint(model, space, dependencies)
    return ir.Spec(model, path, text, data.read, tuple(map(str, report.diagnostics))), report.diagnostics


def read_text(path: StrPath) -> str:
    file = Path(path)
    try:
        return decode(read_bytes(file, limits.SPEC_BYTES))
    except TextError as error:
        remedy = "a spec is a plain text file; long lists of numbers belong in CSV files"
        if not os.path.isfile(file):  # noqa: PTH113, as Path.is_file raises for a name that is too long
            others = [str(other) for other in file.parent.glob("*.epi")] if os.path.isdir(file.parent) else []  # noqa: PTH112
            remedy = did_you_mean(str(file), others, "name a .epi file; `epi new NAME` writes one to start from")
        Reporter("", str(file)).stop("E101", None, f"cannot read this file: {error}", remedy)


def parse_expression(text: str, model: ir.Model) -> Expr:
    """A number, over the names of `model`."""
    text = tidy(text)
    report = _reporter(text, "<expression>")
    tree = parse_formula(text, report)
    expression = Expressions(Namespace.of(model, report)).number(tree)
    check_expression(expression, model, tree, report)
    report.raise_errors()
    return expression


def parse_quantity(text: str, model: ir.Model) -> ir.Observable:
    """A series or a summary, over the names of `model`. Raises SpecError, which shows the place in the text."""
    source = _members_quoted(tidy(text), model)
    report = _reporter(source, "<quantity>")
    tree = parse_formula(source, report)
    scope = Quantities(Namespace.of(model, report), model)
    expression, kinds = scope.quantity(tree), (True, False)
    check_expression(expression, model, tree, report)
    report.raise_errors()
    with report.entry():
        kinds = scope.kinds(expression, tree)
    report.raise_errors()
    return ir.Observable(text.strip(), expression, *kinds)


def _members_quoted(text: str, model: ir.Model) -> str:
    """Results name an element `S[65+]`, which a spec writes `S["65+"]`."""
    odd = {
        label for index in model.indices for label in index.labels if not (label.isidentifier() or label.isdecimal())
    }
    return re.sub(
        r"(?<=[\[,])\s*([\w+.-]+)\s*(?=[,\]])", lambda found: f'"{found[1]}"' if found[1] in odd else found[0], text
    )


def _reporter(text: str, file: str) -> Reporter:
    if len(text) > limits.SPEC_BYTES:
        message = f"the text is larger than the limit of {limits.SPEC_BYTES // 1_000_000} MB"
        Reporter("", file).stop("E901", None, message, "long lists of numbers belong in CSV files")
    return Reporter(text, file)
