"""CasADi, which brings IPOPT, and is an extra."""

from ...common import EpiError

try:
    import casadi
except ImportError as error:
    raise EpiError('optimal control needs CasADi. Run pip install ".[control]" in epi\'s source folder.') from error

__all__ = ["casadi"]
