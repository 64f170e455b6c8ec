"""A compartment's look, which is the same in every figure of its model: warm if it is infected, and else cool."""

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.colors import to_hex, to_rgb

from . import _style as style

if TYPE_CHECKING:
    from ...dsl import ir

# Okabe and Ito's, and then some of Paul Tol's muted ones.
_WARM = (style.VERMILION, style.ORANGE, style.PURPLE, "#882255", "#999933")
_COOL = (style.BLUE, style.GREEN, style.SKY, "#332288", style.GREY)
_DARKEST, _LIGHTEST = -0.55, 0.5  # of a compartment's groups


def of_model(model: "ir.Model") -> dict[str, dict[str, Any]]:
    return looks([compartment.name for compartment in model.compartments], model.infected)


def looks(names: Sequence[str], ill: Collection[str]) -> dict[str, dict[str, Any]]:
    """Keywords for the line of each of a model's compartments, by its name without groups."""
    infected, others = ([name for name in names if (name in ill) == kind] for kind in (True, False))
    found = {name: style.line_style(at, _WARM) for at, name in enumerate(infected)}
    return found | {name: style.line_style(at, _COOL if infected else style.COLOURS) for at, name in enumerate(others)}


def completed(
    own: dict[str, dict[str, Any]], names: Collection[str], taken: Collection[Any] = ()
) -> list[dict[str, Any]]:
    """A look for each name. What is no compartment takes a colour that is still free."""
    taken = {own[name]["color"] for name in names if name in own} | set(taken)
    free = [colour for colour in (style.INK, *style.COLOURS[-2::-1]) if colour not in taken] or [style.INK]
    others = (style.line_style(at, free) for at in range(len(names)))
    return [own.get(name) or next(others) for name in names]


def of_groups(look: dict[str, Any], count: int) -> list[dict[str, Any]]:
    """Shades of one colour from dark to light, and neighbours with different dashes."""
    amounts = np.linspace(_DARKEST, _LIGHTEST, count) * min(1, (count - 1) / 4)
    return [redashed(look, at) | {"color": shade(look["color"], amount)} for at, amount in enumerate(amounts)]


def redashed(look: dict[str, Any], steps: int) -> dict[str, Any]:
    return look | {"linestyle": style.DASHES[(style.DASHES.index(look["linestyle"]) + steps) % len(style.DASHES)]}


def shade(colour: str, amount: float) -> str:
    """From black at -1 to white at 1."""
    rgb = np.array(to_rgb(colour))
    return to_hex(tuple(rgb + amount * (1 - rgb if amount > 0 else rgb))) if amount else colour
