"""Seeded specs of the kind that papers hold: a host's course of disease, and a few features on top."""

import itertools
import random
import re

INCIDENCES = [
    *["S*{I}/size", "S*{I}/N"] * 4,
    "S*{I}/(size + crowding*{I})",
    "S*{I}/size/(1 + (crowding*{I}/size)^2)",
    "S*{I}/size*exp(-crowding*{I}/size)",
    "S*{I}/size*(1 + crowding*{I}/size)",
    "S*{I}/(size/2 + S/2 + crowding*{I})",
    "S*{I}/N*(1 - 0.6*{I}/({I} + size/crowding))",
    "S*crowding*({I}/size)^2",
    "S*log(1 + crowding*{I}/size)/crowding",
    "S*{I}/sqrt(size*N)",
    "size*(S/size)^2*{I}/size",
]
CLAIMS = [
    *(f"stable(dfe) when R0 {sign} 1" for sign in "<>"),
    *(f"count(endemic) {count} when R0 {sign} 1" for count in ("== 0", "== 1", ">= 1") for sign in "<>"),
    "count(endemic) <= 1",
    "count(endemic) <= 2",
    "stable(endemic)",
    "stable(endemic) when R0 > 1",
    "backward(beta)",
    "R0 < beta/gamma",
    "R0 > 1 when count(endemic) >= 1",
    "endemic.S < dfe.S",
    "endemic.S*R0 == dfe.S",
    "endemic.I < dfe.S*(1 - 1/R0) when R0 > 1",
    "dfe.N == size",
    "endemic.N <= dfe.N",
    "globally_stable(dfe) when R0 < 1",
    "globally_stable(endemic) when R0 > 1",
]


class _Writer:
    """Rates are per day and sizes are shares, until `rate` and `amount` give them the spec's units."""

    def __init__(self, seed, steady):
        self.random = random.Random(seed)
        self.size = self.pick(1, 1, 1e3, 1e5, 6e7, 10.0 ** self.random.randint(-6, 12))
        self.day = self.pick(1, 1, 1, 1 / 365, 1 / 7, 24, 86400, 1e-4)
        self.days = self.pick(100, 300, 1000, 3650, 3650, 20000)
        self.steady = steady
        self.states, self.parameters, self.flows, self.lines = {}, {}, [], []
        self.infected, self.hosts, self.factors, self.others = [], [], [], []
        self.parameter("beta", 0)
        self.parameter("size", self.size)

    def pick(self, *options):
        return self.random.choice(options)

    def chance(self, probability):
        return self.random.random() < probability

    def between(self, low, high):
        return low * (high / low) ** self.random.random()

    def parameter(self, name, value, within=""):
        self.parameters[name] = f"{value:.3g}{within}"
        return name

    def rate(self, name, low, high):
        return self.parameter(name, self.between(low, high) / self.day)

    def amount(self, name, low, high):
        return self.parameter(name, self.between(low, high) * self.size)

    def share(self, name, low=0.05, high=0.95):
        return self.parameter(name, self.random.uniform(low, high), " in (0, 1)")

    def time(self, name, low, high):
        return self.parameter(name, self.between(low, high) * self.days * self.day)

    def host(self, name, infected=False):
        if name not in self.states:
            self.states[name] = "0"
            self.hosts.append(name)
            self.infected += [name] * infected
        return name

    def flow(self, source, target, rate, name=""):
        self.flows.append((name, source, target, rate))

    def course(self):
        self.host("S")
        self.seed = f"{self.between(1e-9, 0.05):.1g}"
        stages = [self.host(name, True) for name in [*self.pick([], [], ["E"], ["E"], ["E", "P"]), "I"]]
        self.states |= {"S": f"(1 - {self.seed})*size", "I": f"{self.seed}*size"}
        self.entry, self.infectious = stages[0], "I"
        for source, target in itertools.pairwise(stages):
            self.flow(source, target, f"{self.rate(f'leave_{source}', 0.05, self.pick(1, 1, 50))}*{source}")
        self.cured = self.host(self.pick("S", "R", "R", "R"))
        self.flow("I", self.cured, f"{self.rate('gamma', 0.05, 0.5)}*I", "recovery")
        self.parameter("beta", float(self.parameters["gamma"]) * self.between(0.6, 12))
        if self.cured == "R" and self.chance(0.4):
            self.flow("R", "S", f"{self.rate('omega', 5e-4, 0.05)}*R")
        self.incidence = self.pick(*INCIDENCES)
        if "crowding" in self.incidence:
            self.parameter("crowding", self.between(2, 300))

    def force(self, susceptible):
        incidence = re.sub(r"\bS\b", susceptible, self.incidence).format(I=self.infectious)
        return "*".join(["beta", *self.factors, incidence])

    def demography(self):
        kind = self.pick("closed", "balanced", "balanced", "recruited", "recruited", "logistic")
        if kind == "closed":
            return
        self.rate("mu", 3e-5, self.pick(1e-4, 0.05))
        births = {"balanced": "mu*N", "recruited": "mu*size", "logistic": "2*mu*N"}[kind]
        if self.chance(0.12):
            self.flow("", self.entry, f"{self.share('vertical')}*mu*I")
            self.flow("", "S", f"{births} - vertical*mu*I" if kind != "recruited" else births)
        else:
            self.flow("", "S", births)
        for name in self.hosts:
            self.flow(name, "", f"mu*(1 + N/size)*{name}" if kind == "logistic" else f"mu*{name}")
        if kind != "balanced" and self.chance(0.5):
            self.states |= {"D": "0"} if self.chance(0.3) else {}
            self.flow("I", "D" * ("D" in self.states), f"{self.rate('alpha', 1e-3, 0.1)}*I")

    def asymptomatic(self):
        self.flow(self.entry, self.host("A", True), f"{self.rate('hide', 0.02, 0.3)}*{self.entry}")
        self.flow("A", self.cured, f"{self.rate('gamma_A', 0.05, 0.5)}*A")
        self.infectious = f"({self.infectious} + {self.share('eta_A')}*A)"

    def isolation(self):
        self.flow("I", self.host("Q", self.chance(0.7)), f"{self.rate('isolate', 0.02, 0.5)}*I")
        self.flow("Q", self.cured, f"{self.rate('release', 0.02, 0.3)}*Q")

    def vaccine(self):
        self.flow("S", self.host("V"), f"{self.rate('phi', 1e-4, 0.05)}*S")
        self.flow("V", "S", f"{self.rate('theta', 1e-4, 0.02)}*V")
        self.others.append(("V", self.share("leak", 0.02, 0.5)))

    def reinfection(self):
        if self.cured == "R":
            self.others.append(("R", self.parameter("again", self.between(0.1, 3))))

    def relapse(self):
        self.flow("I", self.host("L", True), f"{self.rate('rest', 0.01, 0.3)}*I")
        self.flow("L", "I", f"{self.rate('relapse', 1e-3, 0.1)}*L")

    def strain(self):
        self.states[self.host("J", True)] = f"{self.between(1e-8, 1e-2):.1g}*size"
        self.parameter("beta_J", float(self.parameters["beta"]) * self.between(0.5, 2))
        self.flow("S", "J", "beta_J*S*J/size")
        self.flow("J", self.cured, f"{self.rate('gamma_J', 0.05, 0.5)}*J")
        if self.chance(0.5):
            self.flow("I", "J", f"{self.share('takeover')}*beta_J*I*J/size")

    def water(self):
        self.states["B"], cells = "0", 10.0 ** self.random.randint(-6, 12)
        self.infected.append("B")
        self.parameter("shed", self.between(0.1, 10) * cells / self.size / self.day)
        self.parameter("dose", cells)
        self.flow("", "B", "shed*I")
        self.flow("B", "", f"{self.rate('decay', 0.03, 30)}*B")
        self.flow("S", self.entry, f"{self.rate('drink', 0.01, 1)}*S*B/{self.pick('dose', '(dose + B)')}")

    def vector(self):
        self.amount("swarm", 0.5, 1000)
        self.states |= {"U": "swarm", "W": "0"}
        self.infected.append("W")
        self.flow("", "U", f"{self.rate('mu_v', 0.03, 0.3)}*{self.pick('swarm', '(U + W)')}")
        self.flow("U", "W", f"{self.rate('bite', 0.05, 0.5)}*U*I/N")
        self.flow("S", self.entry, "bite*S*W/swarm*size/N")
        self.flow("U", "", "mu_v*U")
        self.flow("W", "", "mu_v*W")

    def treatment(self):
        r, cap = self.rate("treat", 0.05, 2), self.amount("cap", 1e-4, 0.1)
        forms = [f"{r}*I/(1 + I/{cap})", f"{r}*min(I, {cap})", f"({r}*I if I <= {cap} else {r}*{cap})"]
        forms += [f"({r}*I if I > {cap} else 0)", f"({r}*I if I < {cap} else 0)", f"{r}*max(I - {cap}, 0)"]
        self.flow("I", self.cured, self.pick(*forms, forms[0], f"{r}*{cap}*tanh(I/{cap})"), "treated")

    def beds(self):
        self.amount("beds", 1e-4, 0.02)
        admit = self.rate("admit", 0.005, 0.1)
        forms = [f"{admit}*I if H < beds else 0", f"0 if H >= beds else {admit}*I", f"{admit}*I*max(1 - H/beds, 0)"]
        self.flow("I", self.host("H"), self.pick(*forms), "admitted")
        self.flow("H", self.cured, f"{self.rate('discharge', 0.03, 0.3)}*H")

    def lockdown(self):
        watched = self.pick("I", "I", "I/N*size", self.infectious, f"{self.entry} + I")
        self.factors.append(f"({self.share('kept')} if {watched} > {self.amount('alarm', 1e-4, 0.1)} else 1)")

    def doses(self):
        self.states["stock"] = self.amount("bought", 0.01, 0.5)
        self.flow("S + stock", self.host("R"), f"{self.rate('jab', 1e-3, 0.05)}*S if stock > 0 else 0", "given")
        if self.chance(0.6):
            self.flow("", "stock", f"{self.rate('supply', 1e-5, 1e-3)}*size")

    def seasons(self):
        year, swing = self.parameter("year", 365 * self.day), self.share("swing", 0.02, 0.6)
        forms = [f"(1 + {swing}*cos(2*pi*t/{year}))", f"(1 if mod(t, {year}) < 0.7*{year} else (1 - {swing}))"]
        self.factors.append(self.pick(*forms, f"(1 if sin(2*pi*t/{year}) < 0.8 else (1 - {swing}))"))

    def window(self):
        begin, length, low = self.time("begin", 0.02, 0.4), self.time("length", 0.01, 0.5), self.share("low", 0.01, 0.6)
        forms = [f"({low} if {begin} < t < {begin} + {length} else 1)", f"(1 - {low}*exp(-((t - {begin})/{length})^2))"]
        self.factors.append(self.pick(*forms, f"max({low}, min(1, 1 - (t - {begin})/{length}))"))

    def measures(self):
        self.lines.append(f"at t = {self.time('close', 0.02, 0.3)} {{ beta = {self.share('cut', 0.01, 0.5)}*beta }}")
        self.lines.append(f"at t = close + {self.time('shut', 0.05, 0.6)} {{ beta = beta/cut }}")

    def pulses(self):
        when = f"{self.time('first', 0.01, 0.3)} every {self.time('gap', 0.04, 0.3)}"
        self.lines.append(f"at t = {when} {{ S = (1 - {self.share('cover')})*S, {self.host('R')} = R + cover*S }}")

    def on_and_off(self):
        self.factors.append(self.parameter("mixing", 1))
        self.lines.append(
            f"whenever I > {self.amount('high', 1e-3, 0.05)} {{ mixing = {self.share('quiet', 0.05, 0.5)} }}"
        )
        self.lines.append(f"whenever I < {self.share('ebb', 0.01, 0.7)}*high {{ mixing = 1 }}")

    def arrival(self):
        self.states["I"], when = "0", self.time("arrive", 0.01, 0.3)
        if self.chance(0.5):
            self.lines.append(f"at t = {when} {{ {self.entry} = {self.entry} + {self.seed}*size }}")
        else:
            self.flow("", self.entry, f"{self.seed}*size*gamma if {when} < t < 1.1*{when} else 0")

    def imports(self):
        self.flow("", self.entry, f"{self.rate('imported', 1e-12, 1e-5)}*size")

    def write(self):
        self.course()
        structure = [self.asymptomatic, self.isolation, self.vaccine, self.reinfection, self.relapse, self.strain]
        structure += [self.water, self.vector, self.treatment, self.treatment, self.beds, self.lockdown]
        timing = [self.doses, self.seasons, self.window, self.measures, self.pulses, self.on_and_off, self.arrival]
        timing += [self.imports, self.beds, self.lockdown]
        features = self.random.sample(structure, self.pick(0, 1, 1, 1, 2, 2, 3))
        features += [] if self.steady else self.random.sample(timing, self.pick(1, 1, 2, 3))
        for feature in dict.fromkeys(features):
            feature()
        self.flow("S", self.entry, self.force("S"), "infection")
        for name, risk in self.others:
            self.flow(name, self.entry, f"{risk}*{self.force(name)}")
        self.demography()
        claims = self.claims() if self.steady else []
        grouped = len(self.states) <= 5 and not self.lines and self.chance(0.15)
        lines = self.in_groups() if grouped else self.plain()
        claims = [claim for claim in claims if not grouped or "." not in claim]
        return "\n".join([*lines, f"time 0 to {self.days * self.day:.6g}", *claims, ""])

    def claims(self):
        lines = []
        for number, claim in enumerate(self.random.sample(CLAIMS, 3)):
            statement, when, condition = claim.partition(" when ")
            at = self.pick("", "", " at default")
            lines.append(f'claim "{number}"{at}: {claim}')
            lines.append(f'claim "not {number}"{at}: not ({statement}){when}{condition}')
        return lines

    def plain(self):
        yield f"compartments {{ {', '.join(f'{name} = {value}' for name, value in self.states.items())} }}"
        yield f"infected {', '.join(self.infected)}"
        yield from ("parameters {", *(f"  {name} = {value}" for name, value in self.parameters.items()), "}")
        yield f"let N = {' + '.join(self.hosts)}"
        yield "flows {"
        for name, source, target, rate in self.flows:
            yield "  " + f"{name and name + ':'} {source} -> {target} @ {rate}".strip().replace("  ", " ")
        yield from ("}", *self.lines)

    def in_groups(self):
        """The same in patches on a ring, which differ in their contacts and are joined by travel."""
        count = self.pick(2, 2, 3, 6)
        self.rate("travel", 1e-6, 0.05)
        state = re.compile(rf"\b({'|'.join([*self.states, 'N'])})\b")
        yield f"index patch = 0..{count - 1}"
        seeded = {
            name: f"({value} if i == 0 else 0)" if name in self.infected else value
            for name, value in self.states.items()
        }
        yield f"compartments {{ {', '.join(f'{name}[i in patch] = {value}' for name, value in seeded.items())} }}"
        yield f"infected {', '.join(self.infected)}"
        yield from ("parameters {", *(f"  {name} = {value}" for name, value in self.parameters.items()))
        yield f"  contacts[patch] = [{', '.join(f'{self.between(0.3, 2):.2g}' for _ in range(count))}]\n}}"
        yield state.sub(r"\1[i]", f"let N = {' + '.join(self.hosts)}").replace("[i]", "[i in patch]", 1)
        yield "flows {"
        for number, (name, source, target, rate) in enumerate(self.flows):
            line = state.sub(r"\1[i]", f"{source} -> {target} @ {rate}").replace("beta*", "beta*contacts[i]*")
            yield f"  {name or f'flow{number}'}[i in patch]: {line.strip()}"
        for name in self.hosts:
            yield f"  travel_{name}[i in patch]: {name}[i] -> {name}[mod(i + 1, {count})] @ travel*{name}[i]"
        yield "}"


def generated(seed, steady):
    """A steady model has no events, no time in its rates, and claims, each beside its negation."""
    return _Writer(seed, steady).write()
