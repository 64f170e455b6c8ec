"""A hunt for wrong answers, over the corpus and over generated models. `python build.py hunt --help` starts it.

The oracles share no code with epi: `sketch` reads a spec again, `field` evaluates it, `reference` solves it with SciPy
and `rest` finds its steady states. A refusal or an `undecided` is no finding, and an oracle in doubt says nothing.
"""
