"""The generated right-hand side and Jacobian against mpmath."""

import operator

import mpmath
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

COUNT = 30
POINTS = [(0.7311, 1.9173, 0.3719, 1.2871), (2.3417, 0.4133, 3.1723, 0.6137)]

# An expression is its text and a function of (x, y, t, a).
LEAVES = st.sampled_from(
    [(name, operator.itemgetter(i)) for i, name in enumerate("xyta")] * 2
    + [(text, lambda v, text=text: mpmath.mpf(text)) for text in ("2", "0.3", "1e-1", "7")]
)
UNARY = {
    "(-{})": operator.neg,
    "({})^3": lambda u: u**3,
    "(1 + ({})^2)^-2": lambda u: (1 + u**2) ** -2,
    "exp(sin({}))": lambda u: mpmath.exp(mpmath.sin(u)),
    "log(2 + cos({}))": lambda u: mpmath.log(2 + mpmath.cos(u)),
    "log10(1 + ({})^2)": lambda u: mpmath.log10(1 + u**2),
    "sqrt(1 + abs({} - 0.01))": lambda u: mpmath.sqrt(1 + abs(u - mpmath.mpf("0.01"))),
    "tan(tanh({}))": lambda u: mpmath.tan(mpmath.tanh(u)),
    "asinh({})": mpmath.asinh,
    "acos(atan({})/2)": lambda u: mpmath.acos(mpmath.atan(u) / 2),
    "floor({} + 0.0137)": lambda u: mpmath.floor(u + mpmath.mpf("0.0137")),
}
BINARY = {
    "({} + {})": operator.add,
    "({} - {})": operator.sub,
    "({} * {})": operator.mul,
    "({} / (1 + ({})^2))": lambda u, v: u / (1 + v**2),
    "((2 + sin({}))^tanh({}))": lambda u, v: (2 + mpmath.sin(u)) ** mpmath.tanh(v),
    "min({}, {} + 0.0173)": lambda u, v: min(u, v + mpmath.mpf("0.0173")),
    "max({}, {} + 0.0173)": lambda u, v: max(u, v + mpmath.mpf("0.0173")),
    "({0} if {1} > 0.917 else sin({1}))": lambda u, v: u if v > 0.917 else mpmath.sin(v),
}


def applied(forms, *operands):
    def combine(form, *parts):
        return form.format(*(text for text, _ in parts)), lambda v: forms[form](*(value(v) for _, value in parts))

    return st.builds(combine, st.sampled_from(list(forms)), *operands)


def expressions(depth):
    if not depth:
        return LEAVES
    inner = expressions(depth - 1)
    return st.one_of(applied(BINARY, inner, inner), applied(UNARY, inner))


@settings(
    max_examples=4, derandomize=True, deadline=None, database=None, phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)  # fmt: skip
@given(st.lists(expressions(3), min_size=COUNT, max_size=COUNT))
def test_values_and_derivatives(load, cases):
    states = ", ".join(f"z{i} = 0" for i in range(COUNT))
    equations = ", ".join(f"z{i}' = {text}" for i, (text, _) in enumerate(cases))
    m = load(f"""parameters {{ a = 1 }}
                 compartments {{ x = 1, y = 1, {states} }}
                 equations {{ x' = 0, y' = 0, {equations} }}""")
    for x, y, t, a in POINTS:
        arguments = t, [x, y] + [0] * COUNT, m.params(a=a)
        rhs, jacobian = m.rhs(*arguments)[2:], m.jacobian(*arguments)[2:, :2]
        for (text, function), value, slopes in zip(cases, rhs, jacobian, strict=True):
            with mpmath.workdps(40):
                point = [mpmath.mpf(v) for v in (x, y, t, a)]
                exact = [
                    mpmath.diff(lambda *v, f=function: f(v), point, (*order, 0, 0))
                    for order in ((0, 0), (1, 0), (0, 1))
                ]
            assert [value, *slopes] == pytest.approx([float(v) for v in exact], rel=1e-9, abs=1e-11), text
