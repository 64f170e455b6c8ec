import functools
import os
import signal
import warnings
from pathlib import Path

import pytest

import epi
from epi._model import load_text

SPECS = Path(__file__).parents[1] / "specs"

# A run that is started in the background inherits a SIGINT that is ignored, and the tests of Ctrl-C would never end.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session", autouse=True)
def build_cache(request, tmp_path_factory):
    """A cache of the tests' own, which outlives a test run where pytest's does."""
    if "EPI_CACHE_DIR" not in os.environ:
        cache = getattr(request.config, "cache", None)
        os.environ["EPI_CACHE_DIR"] = str(cache.mkdir("epi") if cache else tmp_path_factory.mktemp("epi"))


@pytest.fixture(scope="session")
def load():
    """The model of a spec's text, without the spec's warnings."""

    @functools.cache
    def quietly(text):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", epi.EpiWarning)
            return load_text(text, "model.epi")

    return quietly


@pytest.fixture(scope="session")
def bundled():
    return functools.cache(lambda name: epi.load(SPECS / f"{name}.epi"))
