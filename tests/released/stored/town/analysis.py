"""The analysis harness. `python -m <this package>.analysis` analyses the model and checks its claims."""

import sys

from epi._generated import run_harness

from . import _model, analyze, bifurcate, cycles, fit, report, verify

__all__ = ["analyze", "bifurcate", "cycles", "fit", "report", "verify"]

if __name__ == "__main__":
    sys.exit(run_harness(_model))
