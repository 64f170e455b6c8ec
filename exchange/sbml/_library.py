"""libSBML, which is an extra."""

from ...common import EpiError

try:
    import libsbml
except ImportError as error:
    raise EpiError('SBML needs python-libsbml. Run pip install ".[sbml]" in epi\'s source folder.') from error

__all__ = ["libsbml"]
