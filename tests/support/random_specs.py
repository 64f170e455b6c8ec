"""Seeded specs that use the whole language and have no errors, and damaged copies of any text."""

import random
import re

FILES = {
    "m.csv": b"age,child,adult,65+\nchild,1,2,3\nadult,4,5,6\n65+,7,8,-9\n",
    "u.csv": b"day,doses\n0,1\n0.3,4\n2,0.5\n",
}
_NAMES = "lambda gamma E N Q O int double from β ρ₁ y p np time source at to model index e self NULL x_1 Ñ".split()  # noqa: SIM905
_NUMBERS = ["0", "1", "2", "3", "0.5", "1.25", "1e-3", "2.5e2", "10", "0.1", "pi"]
_FUNCTIONS = "exp log ln log10 log2 sqrt abs sign floor ceil erf factorial sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh sech".split()  # noqa: E501, SIM905
_INDICES = {"age": ["child", "adult", '"65+"'], "stage": ["0", "1", "2", "3"]}


class _Writer:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.free = self.random.sample(_NAMES, len(_NAMES))
        self.fixed, self.changing, self.functions = [], [("t", ())], []
        self.variables = 0

    def chance(self, probability):
        return self.random.random() < probability

    def loops(self, indices):
        self.variables += len(indices)
        return {f"i{self.variables - at}": index for at, index in enumerate(indices)}

    def shape(self):
        return self.random.choice([(), (), (), ("age",), ("stage",), ("age", "stage"), ("age", "age")])

    def subscript(self, index, loops):
        options = [variable for variable, own in loops.items() if own == index] * 4
        if index == "stage":
            forms = ["mod({} + 1, 4)", "3 - {}", "max({} - 1, 0)", "abs({} - 2)", "min(2*{}, 3)"]
            options += [self.random.choice(forms).format(variable) for variable in options[:2]]
        return self.random.choice([*options, self.random.choice(_INDICES[index])])

    def element(self, name, indices, loops):
        return f"{name}[{', '.join(self.subscript(index, loops) for index in indices)}]" if indices else name

    def number(self, names, loops, depth=3):
        def part():
            return self.number(names, loops, depth - 1)

        pick = self.random.choice
        kind = self.random.randrange(14) if depth else None
        if kind in (0, 1, 2, 3):
            return f"({part()} {pick('+-*/')} {part()} {pick('+-*/')} {part()})"
        if kind == 4:
            return f"({part()})^{pick(['2', '-1', '0.5', '(1/3)', '0', self.number(names, loops, 0)])}"
        if kind == 5:
            return f"(-{part()})"
        if kind == 6:
            return f"{pick(_FUNCTIONS)}({part()})"
        if kind == 7:
            return f"{pick(['min', 'max', 'mod', 'log'])}({part()}, {part()})"
        if kind == 8:
            return f"({part()} if {self.condition(names, loops, depth - 1)} else {part()})"
        if kind == 9:
            cases = "".join(f"{part()} if {self.condition(names, loops, depth - 1)}\n" for _ in range(2))
            return f"piecewise {{ {cases} {part()} otherwise }}"
        if kind == 10:
            ((variable, index),) = (inner := self.loops([pick(list(_INDICES))])).items()
            only = f" if {self.condition(names, loops | inner, 0)}" if self.chance(0.3) else ""
            return f"sum({self.number(names, loops | inner, depth - 1)} for {variable} in {index}{only})"
        if kind == 11 and self.functions:
            return f"{pick(self.functions)}({part()}, {part()})"
        if names and self.chance(0.7):
            return self.element(*pick(names), loops)
        return pick([*_NUMBERS, *loops, *loops])

    def condition(self, names, loops, depth):
        kind = self.random.randrange(6) if depth else None
        if kind in (0, 1):
            left, right = (self.condition(names, loops, depth - 1) for _ in range(2))
            return f"({left} {'and' if kind else 'or'} {right})"
        if kind == 2:
            return f"not {self.condition(names, loops, depth - 1)}"
        text = self.number(names, loops, depth)
        for _ in range(1 + self.chance(0.2)):
            text += f" {self.random.choice(['<', '<=', '>', '>=', '==', '!='])} {self.number(names, loops, 0)}"
        return text

    def definition(self, name, indices, names, mark="", depth=3):
        loops = self.loops(indices)
        return f"{_head(name, loops)}{mark} = {self.number(names, loops, depth)}"

    def declarations(self):
        yield 'index age = [child, adult, "65+"]\nindex stage = 0..3'
        yield 'parameters { C[age, age] = csv("m.csv"), w[stage] = [1, 2.5, -3, 1/7] in [-3, inf) "a \\"weight\\"" }'
        yield f'input u = {self.random.choice(["linear", "step"])}("u.csv", value = "doses")'
        self.fixed += [("C", ("age", "age")), ("w", ("stage",))]
        self.changing.append(("u", ()))
        for _ in range(3):
            name, indices = self.free.pop(), self.shape()
            yield f"parameters {{ {self.definition(name, indices, self.fixed, depth=1)} }}"
            self.fixed.append((name, indices))
        name = self.free.pop()
        yield f"fn {name}(a, b) = {self.number([*self.fixed, *[('a', ()), ('b', ())] * 4], {}, 2)}"
        self.functions.append(name)

    def statements(self):
        yield from self.declarations()
        states = [(self.free.pop(), self.shape()) for _ in range(3)]
        yield f"compartments {{ {', '.join(self.definition(*state, self.fixed, depth=1) for state in states)} }}"
        yield f"infected {states[0][0]}"
        names = self.fixed + self.changing + states * 3
        for _ in range(2):
            name, indices = self.free.pop(), self.shape()
            yield f"let {self.definition(name, indices, names)}"
            names.append((name, indices))
        yield "equations { " + self.definition(*states[2], names, "'") + " }"
        for name in (self.free.pop(), ""):
            loops = self.loops(self.shape())
            source, target = (self.element(*self.random.choice(states[:2]), loops) for _ in range(2))
            head = _head(name, loops)
            yield f"flows {{ {head and head + ':'} {source} -> 2 {target} @ {self.number(names, loops)} }}"
        for trigger in ("at t = 1", "at t = abs(w[0]) every 0.5", f"whenever {self.condition(names, {}, 2)}"):
            if self.chance(0.4):
                yield f"{trigger} {{ {self.definition(*self.random.choice(states + self.fixed), names, depth=2)} }}"
        yield f"scenario other {{ {self.definition(*self.random.choice(states + self.fixed[2:]), self.fixed)} }}"
        yield f'claim "a" at other: R0 > 1.50 and dfe.{self.element(*states[1], {})} < {self.number(self.fixed, {}, 1)}'
        yield f'claim "b": eigenvalues(dfe) == [-1, 2 ± 0.5i] when {self.condition(self.fixed, {}, 1)} expect refuted'


def _head(name, loops):
    return f"{name}[{', '.join(f'{variable} in {index}' for variable, index in loops.items())}]" if loops else name


def random_statements(seed):
    """They read `FILES`. Once in a while a constant in them overflows, which is their only possible error."""
    return list(_Writer(seed).statements())


def damaged(text, seed):
    """A few words or signs are dropped, doubled or replaced by others of the same text."""
    chosen = random.Random(seed)
    parts = re.findall(r'"[^"\n]*"|\w+|\s+|->|.', text)
    for _ in range(chosen.randint(1, 4)):
        at = chosen.randrange(len(parts))
        parts[at : at + chosen.choice([0, 1, 1, 2])] = chosen.choices(parts, k=chosen.choice([0, 1, 1, 2]))
    return "".join(parts)
