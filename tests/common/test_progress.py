"""The line of progress, on a pseudo-terminal."""

import os
import pty
import sys
import termios
import threading
import time
import warnings

import pytest

from epi.common import _progress, doing, printing, working


@pytest.fixture
def shown(monkeypatch):
    """What a terminal of 40 columns receives while a function runs. It is given a way to wait for the next drawing."""
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(_progress, "_REFRESH", 0.001)

    def watch(work, quiet=0):
        screen, terminal = pty.openpty()
        termios.tcsetwinsize(terminal, (24, 40))
        received = bytearray()

        def wait_for(text):
            while text.encode() not in received:
                received.extend(os.read(screen, 4096))

        with os.fdopen(terminal, "w", encoding="utf-8") as stream, monkeypatch.context() as patch:
            patch.setattr(_progress, "_QUIET", quiet)
            patch.setattr(sys, "stderr", stream)
            work(wait_for)
            print("END", file=stream, flush=True)
            wait_for("END")
        os.close(screen)
        return received.decode().partition("END")[0]

    return watch


def test_nested_work_shares_one_line_that_fits_and_is_erased(shown):
    def work(wait_for):
        with working("fit"), working("starts", 8) as advance:
            wait_for("fit: starts 0 of 8")
            advance(8)
            doing("\x1b[2J\n" + "long " * 20)
            wait_for("8 of 8: ")

    *lines, last = shown(work).split("\r\x1b[K")
    assert last == ""
    assert all(line.isprintable() and len(line) < 40 for line in lines)


def test_other_output_has_its_lines_to_itself(shown):
    def work(wait_for):
        with warnings.catch_warnings(action="always"):
            warnings.showwarning = lambda message, *_: print(message, file=sys.stderr, flush=True)
            with working("sweep"):
                wait_for("sweep")
                warnings.warn("careful", stacklevel=1)
                with printing():
                    print("row", file=sys.stderr, flush=True)

    assert [line.rpartition("\x1b[K")[2] for line in shown(work).split("\r\n")] == ["careful", "row", ""]


def test_quick_work_shows_nothing(shown):
    def work(_wait_for):
        with working("check"):
            time.sleep(0.01)

    assert shown(work, quiet=100) == ""


def test_nothing_runs_off_a_terminal(capfd):
    threads = threading.active_count()
    with working("report"):
        assert threading.active_count() <= threads
    assert capfd.readouterr().err == ""
