"""Run trials until the time is up, each in a process of its own, and save the spec of each finding."""

import argparse
import contextlib
import itertools
import multiprocessing
import os
import resource
import signal
import sys
import tempfile
import time
import traceback
from collections import Counter
from pathlib import Path

from .subject import CORPUS, Finding, Subject
from .trial import TOPICS, Trial

FOLDER = Path(__file__).parents[2] / "build" / "hunt"
CPU_SECONDS = 300  # of one process in a trial, beyond which it counts as hung
WALL_SECONDS = 1200  # for one that waits without working


def _work(trial, pipe):
    os.setpgid(0, 0)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_CPU, (CPU_SECONDS, CPU_SECONDS + 5))
    try:
        trial.run()
    except Exception:
        trial.findings.append(Finding("fault in the hunt", traceback.format_exc(), trial.subject.text))
    pipe.send((trial.findings, trial.tally))


def isolated(trial, patience):
    """Its findings and tally. A crash or a hang is a finding; a trial that the end of the hunt cuts short is none."""
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe(duplex=False)
    process = context.Process(target=_work, args=(trial, theirs))
    process.start()
    theirs.close()
    try:
        if ours.poll(min(patience, WALL_SECONDS)):
            return ours.recv()
        kind, detail = "hang", f"no answer in {WALL_SECONDS} s"
        if patience < WALL_SECONDS:
            return [], Counter({"cut short": 1})
    except EOFError:
        process.join()
        kind = "hang" if process.exitcode == -signal.SIGXCPU else "crash"
        detail = f"no answer in {CPU_SECONDS} s of CPU" if kind == "hang" else f"exit code {process.exitcode}"
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.join()
    return [Finding(kind, detail, trial.subject.text)], Counter()


def report(seed, trial, finding):
    FOLDER.mkdir(parents=True, exist_ok=True)
    path = FOLDER / f"{seed}-{'-'.join(finding.kind.replace('(', '').replace(')', '').split())}.epi"
    lines = [f"{finding.kind}: --seed {seed} --topic {trial.topic} --trials 1", *finding.detail.splitlines()]
    path.write_text("".join(f"# {line}\n" for line in lines) + finding.spec, encoding="utf-8")
    print(*lines, path, sep="\n    ", flush=True)


def main():
    parser = argparse.ArgumentParser(prog="python build.py hunt", description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--seed", type=int, default=int(time.time()) % 10**6 * 1000, help="of the first trial")
    parser.add_argument("--trials", type=int, help="stop after this many")
    parser.add_argument("--topic", choices=TOPICS, help="check this alone")
    parser.add_argument("--spec", type=Path, help="check this spec alone, such as a saved finding")
    options = parser.parse_args()
    text = options.spec and options.spec.read_text(encoding="utf-8")
    begun, tally, kinds, done = time.monotonic(), Counter(), Counter(), 0
    end = begun + 60 * options.minutes
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    print(f"Hunting from seed {options.seed}.", flush=True)
    with tempfile.TemporaryDirectory() as cache, contextlib.suppress(KeyboardInterrupt):
        os.environ.setdefault("EPI_CACHE_DIR", cache)
        warm = Subject((CORPUS / "ross_macdonald.epi").read_text(encoding="utf-8"))  # trials inherit its imports
        warm.analysis(warm.defaults)
        for seed in itertools.islice(itertools.count(options.seed), options.trials):
            if time.monotonic() > end:
                break
            trial = Trial(seed, options.topic, text)
            findings, counts = isolated(trial, end + 60 - time.monotonic())
            done, tally = done + 1, tally + counts
            for finding in findings:
                kinds[finding.kind] += 1
                report(seed, trial, finding)
    print(*(f"{count:6} {name}" for name, count in sorted(tally.items())), sep="\n")
    length = f"{(time.monotonic() - begun) / 60:.1f} minutes ({sum(os.times()[:4]) / 60:.1f} of CPU)"
    print(f"{done} trials from seed {options.seed} in {length}; findings: {dict(kinds) or 'none'}")
    return bool(kinds)


if __name__ == "__main__":
    sys.exit(main())
