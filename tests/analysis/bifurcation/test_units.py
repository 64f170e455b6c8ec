"""No diagram and no cycle depends on the unit of a compartment, of time, or of the varied parameter."""

from typing import NamedTuple

import numpy as np
import pytest


class System(NamedTuple):
    """Each state has a start and a rate, in which the varied parameter is `p` and time is `T`."""

    states: dict
    p: float
    span: tuple
    points: list
    infected: str = ""
    signed: str = ""
    events: str = ""

    def spec(self):
        """Its compartment X_ is X in the unit u_X."""
        starts = (
            f"{x}_ = {start}*u_{x}" + " in (-inf, inf)" * (x in self.signed) for x, (start, _) in self.states.items()
        )
        lines = [
            f"compartments {{ {', '.join(starts)} }}",
            f"parameters {{ p_ = {self.p}*u_p, u_p = 1, u_t = 1, {', '.join(f'u_{x} = 1' for x in self.states)} }}",
            *(f"let {x} = {x}_/u_{x}" for x in [*self.states, "p"]),
            "equations {",
            *(f"{x}_' = u_{x}/u_t*({rate.replace('T', '(t/u_t)')})" for x, (_, rate) in self.states.items()),
            "}",
            f"infected {', '.join(f'{x}_' for x in self.infected)}" if self.infected else "",
            self.events,
        ]
        return "\n".join(lines)

    def units(self, choice):
        states, time, p = choice
        return {f"u_{x}": states[at % len(states)] for at, x in enumerate(self.states)} | {"u_t": time, "u_p": p}


SYSTEMS = {
    # Rosenzweig and MacArthur, with a parasite of the prey in place of a predator. p is the carrying capacity.
    "parasite": System(
        {"X": (1, "X*(1 - X/p) - X*Y/(1 + X)"), "Y": (0.1, "X*Y/(1 + X) - Y/2")},
        4,
        (0.5, 5),
        [("transcritical", 1), ("hopf", 3)],
        infected="Y",
    ),
    # The Bautin normal form round (0, 0), with a positive compartment that follows it.
    "bautin": System(
        {
            "X": (0.1, "(p + X^2 + Y^2 - (X^2 + Y^2)^2)*X - 2*Y"),
            "Y": (0, "(p + X^2 + Y^2 - (X^2 + Y^2)^2)*Y + 2*X"),
            "Z": (0, "1 + X^2 - Z"),
        },
        -0.1875,
        (-0.5, 0.5),
        [("cycle-fold", -0.25), ("hopf", 0)],
        signed="XY",
    ),
    # A conserved total, a reservoir, and treatment that is capped at I = 0.1.
    "capped": System(
        {
            "S": (0.99, "I + 4*min(I, 0.1) - p*S*W"),
            "I": (0.01, "p*S*W - I - 4*min(I, 0.1)"),
            "W": (0, "I - W"),
        },
        4,
        (1, 8),
        [("fold", 1.8 + 2 * 0.56**0.5), ("transcritical", 5), ("boundary", 50 / 9)],
        infected="IW",
    ),
    # The disease-free state is constant, and loses its stability where the mean of the rate of growth is 0.
    "seasonal": System(
        {"S": (0.9, "1 - S - p*(1 + cos(T)/2)*S*I"), "I": (0.1, "p*(1 + cos(T)/2)*S*I - 2*I")},
        3,
        (1, 4),
        [("transcritical", 2)],
        infected="I",
    ),
}
UNITS = [((1,), 1, 1), ((1e-9, 1e12), 1e6, 1e-9), ((1e12, 1e-9), 1e-6, 1e12)]


def summary(model, system, choice):
    """What must not change, as labels and as numbers in the first units."""
    units = system.units(choice)
    diagram = model.bifurcate({"p_": tuple(end * units["u_p"] for end in system.span)}, params=units)
    labels = [(point.type, point.direction) for point in diagram.points]
    numbers = [point.parameters["p_"] / units["u_p"] for point in diagram.points]
    numbers += [(point.omega or 0) * units["u_t"] + (point.period or 0) / units["u_t"] for point in diagram.points]
    branches = []
    for branch in diagram.branches:
        ends = sorted(round(end.parameters["p_"] / units["u_p"], 4) + 0.0 for end in branch.ends)
        branches.append(
            (branch.type, branch.kind or "", ends, sorted(set(branch.stable)), [end.lost for end in branch.ends])
        )
    for cycle in model.cycles(units).cycles:
        labels.append(cycle.stable)
        numbers += [cycle.period / units["u_t"], *np.abs(cycle.multipliers)]
        numbers += [cycle.max[f"{x}_"] / units[f"u_{x}"] for x in system.states]
    return labels + sorted(branches), numbers


@pytest.mark.parametrize("name", SYSTEMS)
def test_units_change_nothing(load, name):
    system = SYSTEMS[name]
    model = load(system.spec())
    (labels, numbers), *others = (summary(model, system, choice) for choice in UNITS)
    found = [(label[0], number) for label, number in zip(labels, numbers[: len(system.points)], strict=False)]
    assert found == [(type, pytest.approx(value, abs=1e-6)) for type, value in system.points]
    assert others == [(labels, pytest.approx(numbers, rel=1e-6, abs=1e-6))] * 2
