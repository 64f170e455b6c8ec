"""All diagnostics of a spec, with no compiler run."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from ...common import UsageError, canonical, element_name
from .. import ir
from ..diagnostics import Diagnostic, SpecError, counted, did_you_mean, listing
from ._namespace import key_of
from ._read import check_spec, read_text


@dataclass(frozen=True)
class Checked:
    path: Path
    diagnostics: tuple[Diagnostic, ...]

    @property
    def ok(self) -> bool:
        return all(diagnostic.severity == "warning" for diagnostic in self.diagnostics)

    @property
    def summary(self) -> str:
        severities = [diagnostic.severity for diagnostic in self.diagnostics]
        counts = [counted(severities.count(kind), kind) for kind in ("error", "warning") if kind in severities]
        return f"{self.path}: {', '.join(['ok'] * self.ok + counts)}"


def check_file(path: Path, scenario: str | None = None, overridden: Iterable[str] = ()) -> Checked:
    """Raises UsageError if the spec is sound, but lacks the scenario or one of the overridden names."""
    try:
        spec, warnings = check_spec(read_text(path), path)
    except SpecError as error:
        return Checked(path, error.diagnostics)
    key = key_of(spec.model)
    if scenario is not None:
        _require(scenario, "scenario", ["default", *(known.name for known in spec.model.scenarios)], path, key)
    for name in overridden:
        _require(name, "parameter or compartment", list(_settable(spec.model, name)), path, key)
    return Checked(path, warnings)


def to_dict(results: Iterable[Checked]) -> dict[str, Any]:
    diagnostics = [diagnostic.to_dict() for result in results for diagnostic in result.diagnostics]
    return {"ok": all(entry["severity"] == "warning" for entry in diagnostics), "diagnostics": diagnostics}


def _settable(model: ir.Model, asked: str) -> Iterator[str]:
    for quantity in (*model.parameters, *model.compartments):
        yield quantity.name
        if canonical(asked).startswith(f"{canonical(quantity.name)}["):
            yield from (element_name(quantity.name, labels) for labels in product(*(x.labels for x in quantity.loops)))


def _require(name: str, what: str, known: list[str], path: Path, key: Callable[[str], str]) -> None:
    if key(name) not in map(key, known):
        raise UsageError(f"{path} has no {what} {name!r}; {did_you_mean(name, known, f'name {listing(known)}')}")
