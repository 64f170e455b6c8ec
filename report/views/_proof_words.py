"""A proof of a global theorem in words, and the hypothesis at which one failed."""

from typing import TYPE_CHECKING, Any

from ...dsl import ir

if TYPE_CHECKING:
    from ...analysis.certificates import Failure
    from ...analysis.checker import Proof, Step

_WIDEST_FUNCTION, _WIDEST_SUBJECT = 70, 40

_METHODS = {
    "nagumo": "Nagumo's theorem: on no face does the field point outwards",
    "linear": "comparison for linear functions",
    "comparison": "comparison with a linear system of the infected",
    "persistence": "the theorem of Hale and Waltman: the states without infection repel",
    "volterra": "a Volterra function and LaSalle's principle",
    "quadratic": "a Lyapunov function whose derivative is a negative quadratic form",
    "monotone": "monotonicity: the system is cooperative and sublinear",
    "dulac": "Dulac's criterion",
    "compound": "the second compound matrix, after Li and Muldowney",
}

# What stands before a step's formulas, and after them. {names} are its compartments.
STEPS: dict[str, tuple[str, str]] = {
    "positive": (
        "At each end of a compartment's range, the field does not point outwards:",
        "So by Nagumo's theorem (Nagumo 1942; Blanchini 1999) no run leaves the ranges.",
    ),
    "invariant": (
        "The region is a polyhedron. On each face, the function that vanishes there does not fall:",
        "So by Nagumo's theorem (Nagumo 1942; Blanchini 1999) no run leaves it.",
    ),
    "events": ("Each event maps the region into itself.", ""),
    "bounded": (
        "Within the ranges, each right side below reads only compartments that the lines before it bound:",
        "So by the comparison theorem (Smith and Waltman 1995, appendix B) every run is bounded.",
    ),
    "bounded_by_ranges": ("The ranges and the constant totals bound every run.", ""),
    "accumulators": ("Nothing reads {names}, which only accumulates and is left out.", ""),
    "conserved": ("This total is constant, so runs are taken with its initial value:", ""),
    "limit": ("A total converges,", "so it has its limit on every omega-limit set."),
    "defined": ("This denominator grows where it vanishes, so on every omega-limit set", ""),
    "followers": (
        "The other compartments do not read {names}, whose equations contract. It settles where they do (Thieme 1992).",
        "",
    ),
    "infection_free": ("The states without infection are invariant, and among them every run converges:", ""),
    "logistic": (
        "For {names} this holds from any positive value, and it grows while it and the infection are small.",
        "",
    ),
    "comparison": (
        "By comparison with a stable cooperative system (Smith and Waltman 1995, appendix B), on every omega-limit set",
        "",
    ),
    "majorant": (
        "There each infected compartment's rate is a linear part, less a term that is not negative:",
        "The linear part is cooperative.",
    ),
    "below_one": (
        "It is the Jacobian of the infected at the disease-free state, with new infections in {names}, so it is stable"
        " where R0 < 1 (van den Driessche and Watmough 2002, theorem 2). Then by comparison the infected vanish on"
        " every omega-limit set (Shuai and van den Driessche 2013), which is therefore the disease-free state.",
        "",
    ),
    "stable_majorant": (
        "It is stable, since its negative has positive leading minors (Berman and Plemmons 1994, chapter 6):",
        "So by comparison the infected vanish on every omega-limit set, which is therefore the disease-free state.",
    ),
    "at_one": (
        "Where R0 = 1, weight the infected by the left Perron vector of the linear part. This sum does not rise, and it"
        " falls on every invariant set with infection, since the terms taken off are then positive. LaSalle's principle"
        " (LaSalle 1976) gives the same conclusion.",
        "",
    ),
    "persistent": (
        "The linearised infection of {names} is irreducible and grows, since R0 > 1 (van den Driessche and Watmough"
        " 2002). So the invariant sets without infection are isolated, attract no run from inside, and form no cycle."
        " Runs end in a compact set, so they stay a fixed distance from that boundary (Hale and Waltman 1989; Freedman,"
        " Ruan and Tang 1994).",
        "",
    ),
    "present": ("At an endemic state, whose values are starred, each of {names} is positive.", ""),
    "saturating": (
        "As a multiple of its endemic value, this function lies between 1 and the same multiple of its compartment:",
        "",
    ),
    "volterra": (
        "Let Φ(u) = u − 1 − ln u, which is positive except at u = 1. By the equations of the endemic state,",
        "Gathered thus, no Φ has a positive coefficient (Goh 1977; Guo, Li and Shuai 2006).",
    ),
    "volterra_parts": (
        "Let Φ(u) = u − 1 − ln u, which is positive except at u = 1. By the equations of the endemic state,",
        "The coefficients of Φ at the infected compartments form an irreducible cooperative matrix, with no positive"
        " row sum, and no other coefficient is positive. So by Kirchhoff's theorem a sum of these functions with"
        " positive weights does not rise (Li and Shuai 2010).",
    ),
    "lasalle": (
        "Where the derivative stays 0, each Φ with a negative coefficient has the argument 1, and a compartment that is"
        " thereby fixed has the rate 0, while one that only such compartments feed settles. This leaves the endemic"
        " state alone, so by LaSalle's principle (LaSalle 1976) it is globally stable.",
        "",
    ),
    "quadratic": (
        "By the equations of the endemic state,",
        "This quadratic form is negative definite, by its leading minors. So by Lyapunov's theorem the endemic state is"
        " globally stable.",
    ),
    "monotone": (
        "The system is cooperative, on a box:",
        "Each rate f exceeds the sum of x ∂f/∂x over the compartments, so it is strictly sublinear. Then the largest"
        " |ln(x/x*)| falls, and the endemic state is globally stable (Lajmanovich and Yorke 1976).",
    ),
    "line": ("The motion is that of {names} alone, and on a line there is no cycle.", ""),
    "dulac": (
        "In the plane of {names} the field is continuous. Times this function, its divergence has one strict sign:",
        "So by Dulac's criterion (Perko 2001, section 3.9) there is no closed orbit.",
    ),
    "compound": (
        "The motion is in three dimensions. There an element of area is a vector z, which follows the second compound"
        " of the Jacobian (Muldowney 1990; with a total, Li and Muldowney 2000):",
        "",
    ),
    "contracts": (
        "Measure z by the greater of these two. Whichever is the greater falls, as each corner of the unit ball shows:",
        "So areas shrink on every compact set inside the ranges.",
    ),
    "li_muldowney": (
        "The inside is convex, and runs end in a compact part of it. So that state is globally stable (Li and"
        " Muldowney 1996).",
        "",
    ),
    "unique": (
        "At an endemic state",
        "The coefficients change sign at most once, so by Descartes' rule there is at most one such state.",
    ),
    "poincare_bendixson": (
        "By the theorem of Poincaré and Bendixson (Thieme 1992), every run from inside tends to that state.",
        "",
    ),
}

# What the checker could not confirm. {} is the subject, and a text in [] is left out where there is none.
_HYPOTHESES = {
    "size": "the model is small enough for exact work",
    "pieces": "the model has few enough branches",
    "rational": "the rates are rational functions of the compartments[, because of {}]",
    "smooth": "the rates are smooth[, because of {}]",
    "linear": "the region is given by linear inequalities[, because of {}]",
    "one_piece": "one branch of the model holds throughout",
    "continuous": "the rates are continuous at every switch",
    "defined": "no run comes near a zero of a denominator[ ({})]",
    "inward": "the field does not point outwards[ where {} = 0]",
    "events": "the events keep runs within the bounds[ on {}]",
    "no_events": "the model has no events",
    "autonomous": "the model does not depend on time",
    "from_zero": "every range starts at 0[, as that of {} does not]",
    "bounded": "a linear function bounds every compartment[, {} included]",
    "dissipative": "all runs end within one bound[ on {}]",
    "totals": "a total is constant or converges[ ({})]",
    "closed": "the equations[ of {}] stand alone",
    "followers": "the compartments that nothing reads settle[ ({})]",
    "infected": "the new infections are known",
    "no_imports": "no infection comes from outside",
    "dfe": "the disease-free state has a rational formula[ for {}]",
    "dfe_attracts": "the disease-free state attracts every run without infection[ (see {})]",
    "cooperative": "the infected compartments only feed one another",
    "irreducible": "the infection is irreducible: each part of it leads to every other",
    "comparison": "the uninfected end below their disease-free values[ ({})]",
    "majorant": "the infected grow no faster than at the disease-free state[ (see {})]",
    "subcritical": "the infection dies out near the disease-free state",
    "supercritical": "the infection grows near the disease-free state",
    "strict": "at R0 = 1 the infected grow strictly less than in the linear system",
    "present": "[{} ]is positive wherever there is infection",
    "terms": "the rates are sums of monomials and saturating terms[, because of {}]",
    "saturating": "the incidence rises and saturates[ ({})]",
    "lyapunov": "a Lyapunov function of a known form exists",
    "decreasing": "the Lyapunov function does not rise[ (see the term in {})]",
    "lasalle": "the Lyapunov function is constant on no other run",
    "box": "the compartments range over a box",
    "sublinear": "the rates are sublinear[ (see {})]",
    "plane": "the model comes down to two compartments",
    "divergence": "a Dulac function gives a divergence of one sign",
    "unique": "there is only one endemic state",
    "compound": "the second compound matrix contracts",
    "certificate": "the certificate is of this theorem",
}


def proof_brief(proof: "Proof") -> str:
    """A clause for a table of verdicts."""
    kinds, function = {step.kind for step in proof.steps}, proof.to_dict()["function"]
    words = "the motion is on a line" if "line" in kinds else _METHODS[proof.method]
    if function and len(function) <= _WIDEST_FUNCTION and proof.method in ("linear", "volterra", "quadratic", "dulac"):
        words += f" (`{function}`)"
    words += ", with Poincaré-Bendixson" * ("poincare_bendixson" in kinds)
    return f"since {words}" if "line" in kinds else f"by {words}"


def failure_text(failure: "Failure") -> str:
    """A clause that says which hypothesis was not confirmed."""
    head, _, rest = _HYPOTHESES[failure.hypothesis].partition("[")
    middle, _, tail = rest.partition("]")
    return (
        f"it was not shown that {head}{middle.format(subject) if (subject := _subject(failure.subject)) else ''}{tail}"
    )


def _subject(subject: Any) -> str:
    if subject is None:
        return ""
    parts = subject if isinstance(subject, tuple) else [subject]
    text = ", ".join(ir.print_expression(ir.arranged(part)) for part in parts)
    return text if len(text) <= _WIDEST_SUBJECT else f"{text[: _WIDEST_SUBJECT - 3]}..."


def sentences(step: "Step") -> list[tuple[str, str]]:
    """The words around the step's formulas, and then any remark on its compartments."""
    remark = {"bounded": "accumulators", "infection_free": "logistic"}.get(step.kind) if step.names else None
    kind = "bounded_by_ranges" if step.kind == "bounded" and not step.formulas else step.kind
    return [STEPS[each] for each in (kind, remark) if each]
