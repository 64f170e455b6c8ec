"""Parts of specs, checked within a small sound model."""

from epi.dsl.check._read import check_spec, parse_spec
from epi.dsl.diagnostics._diagnostics import SpecError

REST = """
compartments { S = 99, I = 1 }
parameters { beta = 0.5, gamma = 0.25 }
flows { S -> I @ beta*S*I, I -> S @ gamma*I }
"""


def model_of(part, rest=REST, files=None):
    return parse_spec(part + rest, "m.epi", files).model


def diagnostics_of(part, rest=REST, files=None):
    try:
        return check_spec(part + rest, "m.epi", files)[1]
    except SpecError as error:
        return error.diagnostics


def codes_of(part, rest=REST, files=None):
    """Without the warning about unused names, which most parts would get."""
    return [found.code for found in diagnostics_of(part, rest, files) if found.code != "W201"]
