"""How many of the corpus's theorems `epi verify` proves, and in how much CPU time.

Each model of tests/corpus states its usual theorems as claims. One that has no `expect refuted` counts as true.
"""

import argparse
import time
import warnings
from collections import Counter

from _timing import ROOT, cpu_of_children, table, target

import epi

GLOBAL = ("globally_stable(", "positive(", "bounded(", "invariant(", "persistent(", "count(cycles)")


def cpu() -> float:
    return time.process_time() + cpu_of_children()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="models of the corpus; all unless given")
    names = parser.parse_args().names
    warnings.simplefilter("ignore")
    epi.load(ROOT / "specs/sir.epi").verify()  # the imports are no part of a model's time
    stated, proved, times, wrong, missed = Counter(), Counter(), {}, [], []
    for spec in sorted(ROOT.glob("tests/corpus/*.epi")):
        if names and spec.stem not in names:
            continue
        model, start = epi.load(spec), cpu()
        claims = model.verify().claims
        times[spec.stem] = cpu() - start
        for claim in claims:
            kind = "global" if any(word in claim.statement for word in GLOBAL) else "local"
            is_true, is_proved = claim.expect != "refuted", claim.verdict in ("proved", "holds")
            stated[kind] += is_true
            proved[kind] += is_true and is_proved
            wrong += [claim] * (is_proved if not is_true else claim.verdict == "refuted")
            if is_true != is_proved and claim.verdict != claim.expect:
                missed.append((spec.stem, claim.label, claim.verdict, claim.evidence.rpartition("not proved: ")[2]))
        count = sum(claim.verdict in ("proved", "holds") for claim in claims)
        print(f"{spec.stem:28} {count:2} of {len(claims):2} proved {times[spec.stem]:6.1f} s", flush=True)
    print()
    table(("model", "claim", "verdict", "why"), missed)
    for kind, least in (("local", 90), ("global", 70)):
        label = f"{kind} theorems proved, {proved[kind]} of {stated[kind]}"
        target(label, 100 * proved[kind] / max(stated[kind], 1), at_least=least, unit="%")
    target("wrong verdicts", len(wrong), at_most=0, unit="")
    target(f"models over 10 s, of {len(times)}", sum(x > 10 for x in times.values()), at_most=0, unit="")
    target(f"the slowest, {max(times, key=times.get)}", max(times.values()), at_most=60, unit=" s")


if __name__ == "__main__":
    main()
