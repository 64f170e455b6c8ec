"""Commands that are stopped: no traceback, no temporary file, and no child left running."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

SPECS = Path(__file__).parents[2] / "specs"
EPI = [sys.executable, "-m", "epi"]


def stopped(command, is_ready, stop, **options):
    """The status and standard error of a command that gets a signal, twice as from `timeout`."""
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **options) as process:
        while process.poll() is None and not is_ready():
            time.sleep(0.01)
        process.send_signal(stop)
        process.send_signal(stop)
        errors = process.communicate(timeout=60)[1]
    return process.returncode, errors


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGHUP])
def test_a_report_leaves_no_draft(bundled, tmp_path, stop):
    bundled("sir")
    command = [*EPI, "report", SPECS / "sir.epi"]
    assert stopped(command, lambda: any(tmp_path.iterdir()), stop, cwd=tmp_path) == (128 + stop, "")
    assert list(tmp_path.iterdir()) == []


def test_a_build_takes_the_children_of_its_compiler_with_it(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    (compiler := tmp_path / "cc").write_text(f"#!/bin/sh\nexec 3>'{pipe}'\nsleep 100 &\ntouch '{tmp_path}/on'\nwait\n")
    compiler.chmod(0o700)
    environment = os.environ | {"CC": str(compiler), "EPI_CACHE_DIR": str(tmp_path / "cache")}
    command = [*EPI, "simulate", SPECS / "sir.epi"]
    assert stopped(command, (tmp_path / "on").exists, signal.SIGTERM, env=environment) == (143, "")
    began = time.monotonic()
    os.set_blocking(reader, True)
    os.read(reader, 1)  # returns when the last child has ended
    os.close(reader)
    assert time.monotonic() - began < 50
    assert list((tmp_path / "cache").glob("*/.draft*")) == []


def test_a_signal_in_a_finaliser_is_not_lost():
    script = """
import os, sys, time
from epi.cli import as_program
class Finalised:
    def __del__(self):
        os.kill(os.getpid(), 15)
        time.sleep(5)
sys.exit(as_program(lambda: Finalised() and time.sleep(100)))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stderr) == (143, "")


@pytest.mark.parametrize(
    "arguments", ["generated.sir.analysis", "epi --help", "epi explain", "epi compile sir.epi", "epi check none.epi"]
)
def test_a_closed_pipe(cli, tmp_path, arguments):
    (tmp_path / "sir.epi").write_bytes((SPECS / "sir.epi").read_bytes())
    cli("compile", SPECS / "sir.epi", "-o", tmp_path / "generated")
    reader, writer = os.pipe()
    os.close(reader)
    errors = writer if "check" in arguments else subprocess.PIPE
    command = [sys.executable, "-m", *arguments.split()]
    done = subprocess.run(command, cwd=tmp_path, stdout=writer, stderr=errors, timeout=120)
    os.close(writer)
    assert (done.returncode, done.stderr or b"") == (141, b"")


def test_an_interrupt_that_a_library_swallows_comes_again(tmp_path):
    script = f"""
import contextlib, sys, time
from epi.cli import as_program

def work():
    with contextlib.suppress(KeyboardInterrupt):
        open({str(tmp_path / "on")!r}, "w").close()
        time.sleep(50)
    time.sleep(50)
    print("went on", file=sys.stderr)

sys.exit(as_program(work))
"""
    assert stopped([sys.executable, "-c", script], (tmp_path / "on").exists, signal.SIGTERM) == (143, "")
