"""`epi analyze` and `epi verify` on each bundled spec, as whole processes, with the build cached."""

import functools

from _timing import EPI, SPECS, duration, race, run, table, target

import epi

SMALL, SECONDS = 4, (2, 10)  # compartments; the time allowed up to that size, and beyond it


def main() -> None:
    specs = sorted(SPECS.glob("*.epi"))
    sizes = {spec.stem: len(epi.load(spec).states) for spec in specs}
    analyses, verdicts = (
        race({spec.stem: functools.partial(run, EPI, command, spec) for spec in specs}, rounds=rounds)
        for command, rounds in (("analyze", 2), ("verify", 1))
    )
    rows = [(name, size, duration(analyses[name]), duration(verdicts[name])) for name, size in sizes.items()]
    table(["spec", "states", "epi analyze", "epi verify"], rows)
    for name, size in sizes.items():
        target(f"analysing {name}", analyses[name], at_most=SECONDS[size > SMALL], unit=" s")


if __name__ == "__main__":
    main()
