"""Pontryagin's system as paragraphs, each a sentence with formulas that are spelled as text and as boxes."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import sympy
from sympy import Expr

from ...dsl.ir import TIME, arranged, nodes, print_expression
from . import _boxes as boxes
from . import _tex_document as tex
from ._boxes import Box
from ._expressions import so_far, typeset

if TYPE_CHECKING:
    from ...analysis.control import Conditions, Multiplier, Rule


class _Part(NamedTuple):
    text: str
    boxes: list[Box]


Row = list[_Part]
Paragraph = tuple[str, list[Row]]


def _sign(sign: str, text: str = "") -> _Part:
    return _Part(text or sign, [boxes.operator(sign)])


def _word(word: str) -> _Part:
    return _Part(word, [boxes.keyword(word, 1)])


_IS, _AT_MOST, _AT_LEAST = _sign("="), _sign("≤", "<="), _sign("≥", ">=")
_AND = _Part("and", [boxes.space(0.5, 1), boxes.keyword("and"), boxes.space(0.5)])


class Paragraphs:
    def __init__(self, conditions: "Conditions") -> None:
        self._conditions, self._maximize = conditions, conditions.problem.maximize
        model = conditions.model
        taken = {each.name for group in (model.compartments, model.parameters, model.lets) for each in group}
        self._h = self.maths(sympy.Symbol("Ham" if "H" in taken else "H"))
        self._zero = self.maths(sympy.S.Zero)

    def __iter__(self) -> Iterator[Paragraph]:
        conditions = self._conditions
        yield "The Hamiltonian is", [[self._h, _IS, self.maths(*conditions.hamiltonian)]]
        named = [[self.maths(name), _IS, self.maths(value)] for name, value in conditions.definitions.items()]
        named += [
            [self.maths(x), _IS, self._measure("total", rate, x in conditions.adjoints)]
            for x, rate in conditions.integrals.items()
        ]
        if named:
            yield "where", named
        rates = [[self._rate(adjoint), _IS, self.maths(*terms)] for adjoint, terms in conditions.rates.items()]
        yield "The adjoint equations are", rates
        lead = f"The transversality conditions, at the final time {print_expression(conditions.model.end)}, are"
        yield lead, [[self._finally(adjoint), _IS, self.maths(value)] for adjoint, value in conditions.final.items()]
        for event, changes in conditions.jumps:
            lead = f"Just before the event on line {event.place.line}, the adjoints follow from those just after it:"
            yield lead, [[self.maths(x), _sign("←", "<-"), self.maths(value)] for x, value in changes.items()]
        yield from map(self._multiplier, conditions.multipliers)
        for rule in conditions.rules:
            yield from self._rule(rule)

    def _multiplier(self, multiplier: "Multiplier") -> Paragraph:
        own, value, zero = self.maths(multiplier.symbol), self.maths(multiplier.expression), self._zero
        product = self.maths(sympy.Mul(multiplier.symbol, multiplier.expression))
        slack = [[value, _AT_MOST, zero, _AND, own, _AT_LEAST, zero, _AND, product, _IS, zero]]
        jumps = "Where it has a point mass, the adjoints jump."
        match multiplier.kind:
            case "budget":
                return "A requirement on the whole run has a constant multiplier. At the final time,", slack
            case "equality":
                return "An equality has a constant multiplier of either sign:", [[own, _word("for"), value, _IS, zero]]
            case "weight":
                return "A total's weight is a constant. At the final time,", [[own, _IS, value]]
            case "limit":
                return f"A limit has a multiplier that varies. {jumps} At all times,", slack
        peak = self._measure("peak", multiplier.expression)
        return f"A peak has a multiplier that varies, and is never negative. {jumps}", [
            [own, _IS, zero, _word("where"), value, _sign("<"), peak],
            [self._measure("total", multiplier.symbol), _IS, self.maths(multiplier.total)],
        ]

    def _rule(self, rule: "Rule") -> Iterator[Paragraph]:
        name, control = rule.control.name, self.maths(rule.control)
        top, bottom = (boxes.row([boxes.letter("∂"), *part.boxes]) for part in (self._h, control))
        slope = _Part(f"d{self._h.text}/d{name}", [boxes.fraction(top, bottom)])
        best = _Part(f"{name}*", [boxes.raised(boxes.row(control.boxes), boxes.mark("*"))])
        stated = [slope, _IS, self.maths(*rule.slope)]
        if rule.kind == "quadratic":
            clipped = nodes.Builtin("min", rule.high, nodes.Builtin("max", rule.low, self._written(rule.stationary)))
            rows = [stated, [best, _IS, _Part(print_expression(clipped), typeset(clipped))]]
            yield (
                f"The Hamiltonian is quadratic in {name}, so the optimum is its stationary point, within the range:",
                rows,
            )
            return
        ends = zip((rule.low, rule.high), "<>" if self._maximize else "><", strict=True)
        cases = [[best, _IS, self.maths(end), _word("where"), slope, _sign(sign), self._zero] for end, sign in ends]
        if rule.kind == "linear":
            yield (
                f"The Hamiltonian is linear in {name}, so the sign of the switching function decides:",
                [stated, *cases],
            )
            yield (
                f"Where that is 0 for a stretch of time, {name} takes the value within its range that "
                "keeps it 0: a singular arc, or one along a limit.",
                [],
            )
        else:
            verb = "maximises" if self._maximize else "minimises"
            yield (
                f"At each time {name} {verb} the Hamiltonian over its range. Inside the range "
                "this derivative is 0, or changes sign at a kink:",
                [stated, *cases],
            )

    def _written(self, expression: Expr) -> Expr:
        return arranged(expression, self._conditions.order)

    def maths(self, *terms: Expr) -> _Part:
        """A sum, which starts with a gain if it has one."""
        first = next((at for at, term in enumerate(terms) if not term.could_extract_minus_sign()), 0)
        head, *rest = (*terms[first : first + 1], *terms[:first], *terms[first + 1 :]) or [sympy.S.Zero]
        later = (
            nodes.negative(self._written(-x)) if x.as_coeff_Mul()[0].is_negative else self._written(x) for x in rest
        )
        whole = nodes.add(self._written(head), *later)
        return _Part(print_expression(whole), typeset(whole))

    def _measure(self, name: str, series: Expr, is_running: bool = False) -> _Part:
        measure = nodes.Measure(name, self._written(series))
        return _Part(print_expression(measure), typeset(so_far(measure) if is_running else measure))

    def _rate(self, name: Expr) -> _Part:
        top, bottom = (boxes.row([boxes.letter("d"), *typeset(part)]) for part in (name, TIME))
        return _Part(f"{name.name}'", [boxes.fraction(top, bottom)])

    def _finally(self, name: Expr) -> _Part:
        end = self.maths(self._conditions.model.end)
        return _Part(f"{name.name}({end.text})", [*typeset(name), boxes.fenced(boxes.row(end.boxes))])


def boxes_of(row: Iterable[_Part]) -> list[Box]:
    return [box for part in row for box in part.boxes]


def latex(conditions: "Conditions") -> list[str]:
    return [
        tex.text(lead) + ("\n" + tex.displayed(map(boxes_of, rows)) if rows else "")
        for lead, rows in Paragraphs(conditions)
    ]
