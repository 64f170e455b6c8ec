"""What lives in a region of a diagram, in a few words."""

from collections import Counter

from ...analysis.bifurcation import Region, Resident

_MOST_NAMED = 3


def region_title(region: Region) -> str:
    if region.outbreak is not None:
        return "outbreak" if region.outbreak else "no outbreak"
    counts = Counter(_outcome(each) for each in region.equilibria if each.stable)
    outcomes = [outcome if count == 1 else f"{outcome} ({count} of them)" for outcome, count in counts.items()]
    if outcomes := outcomes + ["oscillation"] * bool(region.stable_cycles):
        return " or ".join(outcomes)
    if any(each.continuum for each in region.equilibria):
        return "a continuum of states"
    return "no stable state" if region.equilibria else "no equilibrium"


def _outcome(resident: Resident) -> str:
    names = ", ".join(resident.only[:_MOST_NAMED]) + ", ..." * (len(resident.only) > _MOST_NAMED)
    return f"only {names} endemic" if names else resident.kind
