"""`analyze` and `bifurcate` against the steady states of `rest`, and against themselves on a rewritten model."""

import contextlib

import numpy as np

import epi

from .field import Doubt, exact
from .rest import Rest

CLOSE = 1e-6


def _isolated(analysis):
    return [point for point in analysis["equilibria"] if not point["continuum"]]


def _is_at_rest(rest, y, rows):
    """Each slope is small beside what a relative change of the state would do to it."""
    slopes = np.array(rest.slopes(0, exact(y), rest.exact_p), float)
    return (abs(slopes) <= CLOSE * (abs(rest.jacobian(y)) @ (abs(y) + 1e-9 * rest.size)))[rows].all()


def _same(rest, y, other):
    return (abs(y - other) <= 1e-5 * abs(y) + 1e-13 * rest.size)[rest.free].all()


def equilibria(subject, p, rest):
    analysis = subject.analysis(p)
    for point in _isolated(analysis):
        y = subject.state(point["state"], rest.initial)
        if point["on_boundary"]:
            continue
        with contextlib.suppress(ZeroDivisionError, Doubt):
            if not _is_at_rest(rest, y, rest.free) or not rest.admitted(y):
                raise subject.found("not an equilibrium", point["state"], p)
            if (abs(rest.laws @ (y - rest.initial)) > CLOSE * abs(rest.laws) @ (abs(y) + rest.size)).any():
                raise subject.found("a total is not kept", point["state"], p)
            if (point["kind"] == "endemic") != y[rest.infected].any():
                raise subject.found("wrong kind", f"{point['state']} is called {point['kind']}", p)
            if point["stability"] != ("stable" if rest.stable(y) else "unstable"):
                detail = f"{point['state']} is called {point['stability']}; the eigenvalues are {rest.spectrum(y)}"
                raise subject.found("wrong stability", detail, p)


def completeness(subject, p, rest):
    analysis = subject.analysis(p)
    if not analysis["complete"] or any(point["continuum"] for point in analysis["equilibria"]):
        return
    listed = [subject.state(point["state"], rest.initial) for point in analysis["equilibria"]]
    unread = [at for at in range(len(rest.names)) if at not in rest.free]
    for y in rest.search():
        kept = not unread or not len(rest.laws)  # else a total may drain into a compartment that no rate reads
        if (kept or _is_at_rest(rest, y, unread)) and not any(_same(rest, y, other) for other in listed):
            raise subject.found("missed equilibrium", dict(zip(rest.names, y.tolist(), strict=True)), p)


def reproduction(subject, p, rest):
    R0, dfe = subject.analysis(p)["R0"], rest.dfe
    if R0["value"] is None:
        raise subject.found("R0 refused", f"it is {rest.R0(dfe)}: {R0['reason']}", p)
    if not _same(rest, dfe, subject.state(R0["dfe"], rest.initial)):
        raise subject.found("wrong dfe", f"{R0['dfe']} should be {dfe}", p)
    growth = rest.growth(dfe)
    if abs(growth) > CLOSE and (growth > 0) != (R0["value"] > 1):
        raise subject.found("wrong R0", f"R0 is {R0['value']}, but the infected grow at {growth}", p)
    if abs(R0["value"] - rest.R0(dfe)) > CLOSE * (1 + R0["value"]):
        raise subject.found("wrong R0", f"R0 is {R0['value']}, and should be {rest.R0(dfe)}", p)


def threshold(subject, p, rest):
    found = subject.analysis(p)["threshold"]
    if not found or not found["value"] or found["parameter"] not in subject.model.parameters:
        return
    name = list(subject.sketch.parameters)[subject.model.parameters.index(found["parameter"])]
    if any(name in value for value in subject.sketch.states.values()):
        return  # it may move a conserved total too
    critical = rest.moved(name, found["value"])
    if abs(rest.growth(rest.polish(rest.dfe, rest.healthy, critical), critical)) > CLOSE:
        raise subject.found("wrong threshold", found, p)
    if found["direction"] in ("forward", "backward"):
        direction = "backward" if rest.backward(name, found["value"]) else "forward"
        if found["direction"] != direction or (found["condition"] or direction).startswith(
            "forward for all" if direction == "backward" else "backward for all"
        ):
            raise subject.found("wrong direction", f"{found} should be {direction}", p)


CHECKS = [equilibria, completeness, reproduction, threshold]


def same_analysis(subject, other, twin):
    """`other` is the subject of `twin`."""
    mine, theirs = subject.analysis(subject.defaults), other.analysis(other.defaults)
    values = mine["R0"]["value"], theirs["R0"]["value"]
    if None not in values and abs(values[0] - values[1]) > CLOSE * (1 + values[0]):
        raise other.found("R0 changes", f"from {values[0]} to {values[1]}")
    if not twin.same_start:
        return
    if values.count(None) == 1:
        raise other.found(
            "R0 changes", f"from {values[0]} to {values[1]}: {mine['R0']['reason'] or theirs['R0']['reason']}"
        )
    if mine["complete"] and theirs["complete"]:
        lists = [
            sorted((point["kind"], point["stability"]) for point in found["equilibria"]) for found in (mine, theirs)
        ]
        sliding = len(mine["sliding"]), len(theirs["sliding"])
        if lists[0] != lists[1] or sliding[0] != sliding[1]:
            raise other.found("equilibria change", f"from {lists[0]} to {lists[1]}; sliding states {sliding}")


def diagram(subject, name, low, high):
    """Checks a diagram, and returns its special points."""
    at = list(subject.sketch.parameters).index(name)
    try:
        found = subject.ask(subject.model.bifurcate, {name: (low, high)}, cycles=False).to_dict()
    except epi.EpiError as error:
        raise Doubt(str(error)) from error

    def rest_at(value):
        return Rest(subject.sketch, np.where(np.arange(len(subject.defaults)) == at, value, subject.defaults))

    for point in found["points"]:
        rest = rest_at(point["parameters"][name])
        y = subject.state(point["state"], rest.initial)
        if point["type"] in ("fold", "transcritical", "hopf") and y[rest.free].any():
            with contextlib.suppress(ZeroDivisionError, Doubt):
                values = rest.spectrum(y)
                off = abs(values - 1j * (point.get("omega") or 0)).min()
                if off > 1e-4 * max(abs(values).max(), abs(np.diag(rest.jacobian(y))).max(), 1 / subject.sketch.end):
                    raise subject.found("false special point", f"{point}: the eigenvalues are {values}")
    lost = any(end["lost"] for branch in found["branches"] for end in branch["ends"])
    if not lost:
        _no_change_without_a_point(subject, found["points"], name, np.geomspace(low * 1.01, high / 1.01, 7), rest_at)
    return None if lost else sorted((point["type"], point["parameters"][name]) for point in found["points"])


def _no_change_without_a_point(subject, points, name, values, rest_at):
    """Where the dfe changes its stability, the diagram has a special point."""
    signs = [np.sign(rest.growth(rest.dfe)) for rest in map(rest_at, values)]
    for low, high, before, after in zip(values, values[1:], signs, signs[1:], strict=False):
        if before * after < 0 and not any(low * 0.999 <= point["parameters"][name] <= high * 1.001 for point in points):
            raise subject.found("missed special point", f"the infection invades at {name} between {low} and {high}")


def same_diagram(subject, other, twin):
    name = next(iter(subject.sketch.parameters))
    ends = subject.defaults[0] / 15, min(subject.defaults[0] * 3, subject.sketch.bounds(name)[1])
    mine, theirs = diagram(subject, name, *ends), diagram(other, twin.names.get(name, name), *ends)
    if mine is not None and theirs is not None:
        kinds, values = ([[point[part] for point in points] for points in (mine, theirs)] for part in (0, 1))
        if kinds[0] != kinds[1] or not np.allclose(*values, 1e-4, 0):
            raise other.found("diagram changes", f"{name} over {ends}: from {mine} to {theirs}")
