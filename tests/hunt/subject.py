"""A spec as epi and as the oracles each understand it, and what is found about it."""

import shutil
import tempfile
import traceback
import warnings
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

import epi

from .field import defaults
from .sketch import read

CORPUS = Path(__file__).parents[1] / "corpus"


@dataclass
class Finding:
    kind: str
    detail: str
    spec: str


class Found(Exception):
    """Ends a check with its finding."""


class Subject:
    def __init__(self, text, sketch=None):
        self.text, self.sketch = text, sketch or read(text, CORPUS)
        self.defaults = defaults(self.sketch)
        self.warnings, self._analyses = [], {}

    @cached_property
    def model(self):
        with tempfile.TemporaryDirectory() as folder:
            for table in CORPUS.glob("*.csv"):
                shutil.copy(table, folder)
            Path(folder, "model.epi").write_text(self.text, encoding="utf-8")
            try:
                return self.ask(epi.load, Path(folder, "model.epi"))
            except epi.EpiError as error:
                raise self.found("spec refused", error) from error

    def ask(self, function, *arguments, **options):
        """A call of epi, whose warnings are kept, and which may fail only with its own errors."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                return function(*arguments, **options)
            except epi.EpiError:
                raise
            except Exception as error:
                raise self.found("traceback", traceback.format_exc(), options.get("params")) from error
            finally:
                self.warnings = [str(warning.message) for warning in caught]

    def analysis(self, p):
        if p.tobytes() not in self._analyses:
            self._analyses[p.tobytes()] = self.ask(lambda params: self.model.analyze(params).to_dict(), params=p)
        return self._analyses[p.tobytes()]

    def found(self, kind, detail, p=None):
        changed = [] if p is None else np.flatnonzero(p != self.defaults)
        flags = " ".join(f"--set {self.model.parameters[at]}={float(p[at])!r}" for at in changed)
        return Found(Finding(kind, f"{detail}\n{flags}".strip(), self.text))

    def varied(self, random, spread=0.5):
        """Values near the defaults, with three digits. Now and then two are equal, or one is 0."""
        p = self.defaults.copy()
        for at, name in enumerate(self.sketch.parameters):
            low, high = self.sketch.bounds(name)
            value = float(f"{p[at] * random.lognormvariate(0, spread):.3g}")
            if random.random() < 0.05:
                value = min(self.defaults, key=lambda other, own=p[at]: abs(other - own) if other != own else np.inf)
                value = value if p[at] / 3 < value < 3 * p[at] else p[at]
            if low < value < high and random.random() < 0.7:
                p[at] = value
            elif self.sketch.ranges.get(name, "(")[0] == "[" and low == 0 and random.random() < 0.2:
                p[at] = 0
        return p

    def state(self, named, otherwise):
        return np.array(
            [named.get(name, other) for name, other in zip(self.model.states, otherwise, strict=True)], float
        )
