"""The fixture `cli`, which runs the `epi` command in this process. pyproject.toml loads it as a plugin."""

import contextlib
import io
import json
from dataclasses import dataclass

import pytest


@dataclass(frozen=True)
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture(scope="session")
def cli():
    """`cli("simulate", spec, "--points", 3)` gives the exit status and both streams."""
    from epi.cli._main import run

    def invoke(*arguments):
        out, err = (io.TextIOWrapper(io.BytesIO(), encoding="utf-8", write_through=True) for _ in range(2))
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err), pytest.MonkeyPatch.context() as patch:
            patch.setenv("EPI_DEBUG", "1")  # an unexpected exception fails the test, and never passes for status 1
            status = run([str(argument) for argument in arguments])
        return Outcome(status, out.buffer.getvalue().decode(), err.buffer.getvalue().decode())

    return invoke
