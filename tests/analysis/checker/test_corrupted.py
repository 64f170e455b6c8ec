"""A certificate with one entry changed is rejected, as is a true one for another model or theorem."""

from dataclasses import replace

import pytest
import sympy
import theorem_specs as specs
from textbook import ROSS_MACDONALD

from epi.analysis.certificates._problem import problem_of
from epi.analysis.certificates._prove import prove
from epi.analysis.certificates._volterra import volterra_functions
from epi.analysis.checker import LimitSet, Rejected, System, check, records
from epi.analysis.checker._volterra import check_volterra


@pytest.fixture
def certified(load):
    def certify(text, goal, threshold=None):
        problem = problem_of(load(text)._case(), threshold=threshold)
        system, certificate = System(problem), prove(problem, goal).certificate
        check(system, goal, certificate)
        return system, certificate

    return certify


def accepted(system, goal, certificates):
    def passes(certificate):
        try:
            return check(system, goal, certificate)
        except Rejected:
            return False

    certificates = list(certificates)
    assert certificates
    return [certificate for certificate in certificates if passes(certificate)]


def each_changed(items, change):
    """Copies of a mapping or tuple, in each of which one entry is changed."""
    if isinstance(items, dict):
        return [items | {key: new} for key, value in items.items() for new in change(value)]
    return [(*items[:at], new, *items[at + 1 :]) for at, item in enumerate(items) for new in change(item)]


def wrong(value):
    return [value * 2, value / 2, -value, value * 0] if value != 0 else [sympy.S.One]


def wrong_matrices(matrix):
    return each_changed(matrix, lambda row: each_changed(row, wrong))


def test_a_bound(certified):
    system, certificate = certified(specs.SIRS, "bounded")
    (bound,) = certificate.bounds
    S, I, R = system.names
    bounds = [bound._replace(limit=bound.limit / 2), bound._replace(decay=bound.decay * 2)]
    bounds += [bound._replace(form=form) for form in (S + I, S + 2 * I + R, S + I - R, S * I + R)]
    assert not accepted(system, "bounded", [records.Reduction(), *(records.Reduction((one,)) for one in bounds)])


def test_a_comparison_for_the_disease_free_state(certified):
    system, certificate = certified(specs.SATURATED_SEI, "dfe", "at_most")
    first, *rest = certificate.comparisons
    lower = first._replace(limits=tuple(limit / 2 for limit in first.limits))
    unstable = first._replace(matrix=tuple(tuple(-entry for entry in row) for row in first.matrix))
    changes = [{"dfe": dfe} for dfe in each_changed(certificate.dfe, wrong)]
    changes += [{"comparisons": comparisons} for comparisons in ((), (lower, *rest), (unstable, *rest))]
    changes += [{"majorant": ((-sympy.S.One, sympy.S.Zero), (sympy.S.Zero, -sympy.S.One))}]
    assert not accepted(system, "dfe", (replace(certificate, **change) for change in changes))


def test_a_volterra_function(certified):
    system, certificate = certified(specs.SATURATED_SEI, "endemic", "above")
    (part,) = certificate.parts
    changes = [{"parts": (records.Part(weights),)} for weights in each_changed(part.weights, wrong)]
    changes += [{"terms": terms} for terms in each_changed(certificate.terms, lambda row: each_changed(row, wrong)[:1])]
    assert not accepted(system, "endemic", (replace(certificate, **change) for change in changes))


def test_the_limit_of_a_total(certified):
    system, certificate = certified(specs.HOST_AND_VECTOR, "endemic", "above")
    totals = each_changed(certificate.reduction.limits, lambda total: [total._replace(value=2 * total.value)])
    reductions = [replace(certificate.reduction, limits=limits) for limits in totals]
    reductions += [replace(certificate.reduction, limits=(), conserved=certificate.reduction.limits)]
    assert not accepted(system, "endemic", (replace(certificate, reduction=reduction) for reduction in reductions))


def test_a_quadratic_function(certified):
    system, certificate = certified(specs.SIRS, "endemic", "above")
    weights = each_changed(
        certificate.coordinates, lambda z: [z._replace(weight=-z.weight), z._replace(power=1 - z.power)]
    )
    changes = [
        *({"coordinates": z} for z in weights),
        *({"matrix": m} for m in wrong_matrices(certificate.matrix)[::3]),
    ]
    assert not accepted(system, "endemic", (replace(certificate, **change) for change in changes))


def test_a_compound_matrix_and_its_norm(certified):
    system, certificate = certified(specs.SEIRS, "endemic", "above")
    first, second = certificate.norms
    changes = [{"matrix": matrix} for matrix in wrong_matrices(certificate.matrix)[::5]]
    changes += [{"norms": (second, first)}, {"split": -certificate.split}]
    changes += [{"norms": (norms,), "split": None} for norms in (first, second)]
    scaled = each_changed(first, lambda norm: [norm._replace(scale=2 * norm.scale), norm._replace(weights={})])
    changes += [{"norms": (norms, second)} for norms in scaled]
    assert not accepted(system, "endemic", (replace(certificate, **change) for change in changes))


def test_a_dulac_function(certified):
    system, certificate = certified(specs.EXTRA_TREATMENT, "no_cycles")
    S, I = system.names
    changes = [{"powers": ()}, {"powers": ((I, 1),)}, {"powers": ((S, 1), (I, -1))}, {"kept": (S,), "powers": ()}]
    assert not accepted(system, "no_cycles", (replace(certificate, **change) for change in changes))


def test_a_true_certificate_proves_nothing_else(certified, load):
    system, certificate = certified(specs.SATURATED_SEI, "dfe", "below")
    for goal in ("endemic", "no_cycles", "bounded"):
        assert not accepted(system, goal, [certificate])
    assert not accepted(System(replace(system.problem, threshold=None)), "dfe", [certificate])
    assert not accepted(system, "endemic", [records.Monotone(certificate.reduction, tuple(system.names))])
    _, volterra = certified(specs.SATURATED_SEI, "endemic", "above")
    convex = problem_of(load(specs.SATURATED_SEI.replace("/(1 + a*I)", "*(1 + a*I)"))._case(), threshold="above")
    assert not accepted(System(convex), "endemic", [volterra])


def test_a_function_that_never_falls_fails_lasalles_principle(load):
    """Boundedness is not asked for here, so that the last step is reached."""
    system = System(problem_of(load(specs.LOTKA_VOLTERRA)._case()))
    limit = LimitSet(system, records.Reduction(), of_all_runs=False)
    function = next(volterra_functions(limit, system.states))
    with pytest.raises(Rejected, match="lasalle"):
        check_volterra(limit, records.Volterra(records.Reduction(), *function))


def test_a_monotone_system(certified):
    system, certificate = certified(ROSS_MACDONALD, "endemic", "above")
    assert not accepted(system, "endemic", [replace(certificate, kept=certificate.kept[:1])])
