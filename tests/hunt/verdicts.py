"""`verify` against its own verdicts on negations, and against claims evaluated on the steady states of `rest`."""

import ast
import contextlib
import re
from functools import cached_property

import numpy as np

from .field import Doubt, Expressions, exact
from .rest import Rest
from .sketch import NAME

TRUE = ("proved", "holds")
TIE = 1e-7  # numbers that are closer than this may be equal, and those 100 times as far apart are not


class Facts:
    """The truth of a claim at one set of values: True, False, or None where the oracles cannot tell."""

    def __init__(self, sketch, p):
        self.sketch, self.rest = sketch, Rest(sketch, p)
        self.endemic = None

    @cached_property
    def endemics(self):
        """Some of them. A compartment that no rate reads must be at rest too, or a total may drain into it."""
        rest = self.rest
        if len(rest.free) < len(rest.names) and len(rest.laws):
            raise Doubt("a total may not be kept")
        return [y for y in rest.search() if y[rest.infected].any()]

    def claim(self, text):
        """False if it fails for sure; True if it is met for sure, which a claim on each endemic state never is."""
        statement, _, condition = text.partition(":")[2].partition(" when ")
        tree = ast.parse(self._python(f"not ({condition or '1 > 0'}) or ({statement})"), mode="eval").body
        if not re.search(r"endemic\.|stable\(endemic\)", text):
            return self.truth(tree)
        with contextlib.suppress(Doubt):
            for y in self.endemics:
                self.endemic = y
                if self.truth(tree) is False:
                    return False
        return None

    @staticmethod
    def _python(text):
        return NAME.sub(
            lambda found: found[0].replace(".", "_at_") if found[1] else re.sub("^lambda$", "lambda_", found[0]), text
        ).replace("^", "**")

    def truth(self, node):
        try:
            if isinstance(node, ast.BoolOp):
                decisive, values = isinstance(node.op, ast.Or), [self.truth(value) for value in node.values]
                return decisive if decisive in values else None if None in values else not decisive
            if isinstance(node, ast.UnaryOp):
                value = self.truth(node.operand)
                return None if value is None else not value
            return self._query(node.func.id, node.args) if isinstance(node, ast.Call) else self._comparison(node)
        except (Doubt, ZeroDivisionError):
            return None

    def _query(self, name, arguments):
        rest, argument = self.rest, arguments[0].id.replace("lambda_", "lambda") if arguments else None
        if name == "backward":
            return self._backward(argument)
        if name not in ("stable", "globally_stable"):
            return None
        y = rest.dfe if argument == "dfe" else self.endemic
        if name == "stable":
            return rest.stable(y)
        inside = [other for other in self.endemics if other[rest.free].all() and other is not y]
        return False if inside or not rest.stable(y) else None

    def _backward(self, name):
        """Only where R0 or its square is proportional to the parameter."""
        rest = self.rest
        value = rest.p[list(self.sketch.parameters).index(name)]
        for power in (1, 2):
            critical = value / rest.R0(rest.dfe) ** power if rest.R0(rest.dfe) else np.inf
            low, high = self.sketch.bounds(name)
            if low < critical < high and abs(rest.growth(rest.dfe, rest.moved(name, critical))) < 1e-13:
                return rest.backward(name, critical)
        return None

    def _comparison(self, node):
        sides = [ast.unparse(side) for side in (node.left, *node.comparators)]
        if sides[0] == "count(endemic)":
            least = len(self.endemics)
            answers = {eval(ast.unparse(node).replace(sides[0], str(count))) for count in range(least, least + 9)}
            return answers.pop() if len(answers) == 1 else None
        values, answers = [self._number(side) for side in sides], []
        for left, sign, right in zip(values, node.ops, values[1:], strict=False):
            gap, size = left - right, max(abs(left), abs(right))
            if abs(gap) <= 100 * TIE * size:
                answers.append(isinstance(sign, ast.Eq) or None if abs(gap) <= TIE**2 * size else None)
            else:
                above = {ast.Gt: gap > 0, ast.GtE: gap > 0, ast.Lt: gap < 0, ast.LtE: gap < 0}
                answers.append(above.get(type(sign), isinstance(sign, ast.NotEq)))
        return False if False in answers else None if None in answers or isinstance(node.ops[0], ast.Eq) else True

    def _number(self, text):
        rest = self.rest

        def value(found):
            state, _, name = found[0].partition("_at_")
            if name and rest.names.index(name) not in rest.free:
                raise Doubt("no rate reads it")
            if name:
                return f"({float((rest.dfe if state == 'dfe' else self.endemic)[rest.names.index(name)])!r})"
            return f"({float(rest.R0(rest.dfe))!r})" if state == "R0" else state.replace("lambda_", "lambda")

        return float(Expressions(self.sketch, [NAME.sub(value, text)], True)(0, (), exact(rest.p))[0])


def verdicts_of(subject):
    return {claim["label"]: claim for claim in subject.ask(lambda: subject.model.verify().to_dict())["claims"]}


def survive_sampling(subject, verdicts, random, samples):
    sketch = subject.sketch
    general = [label for label, claim in verdicts.items() if claim["verdict"] == "proved"]
    for number in range(samples if general else 1):
        p = subject.varied(random, random.choice([0.5, 1.5, 3])) if number else subject.defaults
        facts = Facts(sketch, p)
        for label in general if number else [label for label in verdicts if verdicts[label]["verdict"] in TRUE]:
            if facts.claim(sketch.claims[label]) is False:
                raise subject.found(f"false {verdicts[label]['verdict']}", sketch.claims[label], p)


def counterexamples(subject, verdicts):
    for label, claim in verdicts.items():
        given = claim["counterexample"] or {}
        if claim["verdict"] == "refuted" and {*given} <= {*subject.model.parameters}:
            p = np.array([given.get(*pair) for pair in zip(subject.model.parameters, subject.defaults, strict=True)])
            if Facts(subject.sketch, p).claim(subject.sketch.claims[label]):
                raise subject.found("false refuted", f"{subject.sketch.claims[label]}: {claim['evidence']}", p)


def negations(subject, verdicts):
    """A condition that is never met gives `vacuous`, so no claim is true together with its negation."""
    for label, claim in verdicts.items():
        if claim["verdict"] in TRUE and verdicts.get(f"not {label}", claim | {"verdict": ""})["verdict"] in TRUE:
            raise subject.found("true with its negation", f"{claim} {verdicts[f'not {label}']}")


def theorems(subject, verdicts):
    """The claims of the corpus are true."""
    for claim in verdicts.values():
        if claim["verdict"] in ("refuted", "vacuous"):
            raise subject.found("theorem refuted", f"{claim['statement']} is {claim['verdict']}: {claim['evidence']}")


def same_verdicts(verdicts, other):
    for label, claim in verdicts_of(other).items():
        pair = {claim["verdict"], verdicts[label]["verdict"]}
        if pair & {*TRUE} and pair & {"refuted", "vacuous"}:
            raise other.found("verdict changes", f"from {verdicts[label]} to {claim}")
