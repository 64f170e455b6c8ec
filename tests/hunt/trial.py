"""One trial: a seed chooses a spec and a topic, and the topic's properties are checked."""

import contextlib
import random as randomness
from collections import Counter

from . import runs, steady, verdicts
from .field import Doubt, reads_time
from .generate import generated
from .rest import Rest
from .subject import CORPUS, Found, Subject
from .twins import REWRITINGS, as_equations, in_other_units, seeded_by_an_event, shuffled

TOPICS = {"runs": 9, "analysis": 7, "claims": 2, "diagram": 2}  # with their weights
CORPUS_SHARE = 0.15
MOST_STATES = {"runs": 100, "analysis": 25, "claims": 7, "diagram": 5}


class Trial:
    def __init__(self, seed, topic=None, text=None):
        self.random = random = randomness.Random(seed)
        drawn = random.choices(list(TOPICS), list(TOPICS.values()))[0]
        self.topic, self.findings, self.tally = topic or drawn, [], Counter()
        self.subject = Subject(text) if text else self._choose()
        self.random = randomness.Random(seed)  # a saved spec is then put to the same checks

    def _choose(self):
        while True:
            if self.random.random() < CORPUS_SHARE:
                text = self.random.choice(sorted(CORPUS.glob("*.epi"))).read_text(encoding="utf-8")
            else:
                text = generated(self.random.getrandbits(48), self.topic != "runs" or self.random.random() < 0.25)
            subject = Subject(text)
            fits = self.topic == "runs" or not (reads_time(subject.sketch) or subject.sketch.events)
            if fits and len(subject.sketch.states) <= MOST_STATES[self.topic]:
                return subject

    @contextlib.contextmanager
    def checking(self, name):
        """A finding or a doubt ends one check, and not the trial."""
        try:
            yield
            self.tally[f"{name}: passed"] += 1
        except Doubt:
            self.tally[f"{name}: in doubt"] += 1
        except Found as found:
            if all(finding.kind != found.args[0].kind for finding in self.findings):
                self.findings.append(found.args[0])

    def run(self):
        getattr(self, self.topic)()
        return self.findings

    def twin(self, rewritings):
        for rewrite in self.random.sample(rewritings, len(rewritings)):
            if twin := rewrite(self.subject.sketch, self.random):
                return Subject(f"# {rewrite.__name__}\n{twin.sketch.text()}", twin.sketch), twin
        raise Doubt("no rewriting applies")

    def runs(self):
        other, _ = self.twin([*REWRITINGS, in_other_units])
        varied = self.subject.varied(self.random, 0.7)
        for subject, p in ((self.subject, self.subject.defaults), (self.subject, varied), (other, other.defaults)):
            with self.checking("reference"):
                truth = runs.Truth(subject, p)
                for check in (runs.single_runs, runs.sweeps, *[runs.sensitivities] * (p is not varied)):
                    with self.checking(check.__name__):
                        check(truth, self.random)

    def analysis(self):
        other, twin = self.twin(
            [*(rewrite for rewrite in REWRITINGS if rewrite is not seeded_by_an_event), in_other_units]
        )
        varied = self.subject.varied(self.random, 1.5)
        for subject, p in ((self.subject, self.subject.defaults), (self.subject, varied), (other, other.defaults)):
            rest = Rest(subject.sketch, p)
            for check in steady.CHECKS if subject is not other or twin.same_start else ():
                with self.checking(check.__name__):
                    check(subject, p, rest)
        with self.checking("same_analysis"):
            steady.same_analysis(self.subject, other, twin)

    def claims(self):
        subject = self.subject
        with self.checking("verify"):
            found = verdicts.verdicts_of(subject) if subject.sketch.claims else {}
            self.tally.update(f"verdict: {claim['verdict']}" for claim in found.values())
            paired = any(label.startswith("not ") for label in found)
            for check in (verdicts.negations if paired else verdicts.theorems, verdicts.counterexamples):
                with self.checking(check.__name__):
                    check(subject, found)
            with self.checking("survive_sampling"):
                verdicts.survive_sampling(subject, found, self.random, 12)
            other, _ = self.twin([in_other_units, shuffled, as_equations])
            if other.sketch.claims and self.random.random() < 0.5:
                verdicts.same_verdicts(found, other)

    def diagram(self):
        with self.checking("same_diagram"):
            steady.same_diagram(self.subject, *self.twin([in_other_units, in_other_units, shuffled, as_equations]))
