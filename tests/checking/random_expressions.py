"""Draws one well-typed rule with expressions, paths and the further conditions."""

import itertools
from decimal import Decimal

from tests.checking.random_cases import RuleMaker
from tests.oracles.brute_force import Spec
from tests.oracles.expressions import Aggregate, call
from tests.oracles.literals import tests_in
from tests.oracles.paths import Path
from tests.oracles.stored_values import text

_NUMBERS = [Decimal(value) for value in ("0", "1", "2", "3", "7", "10", "100", "0.1", "0.3", "2.5", "-3")]
_TEXTS = ["abc", "ABC", "7", "é", "x", "100", "a"]
_REGEXES = [r"\d+", r"[0-9]{3}", r"-?\d+(\.\d+)?", r"[a-z]+", r"[^0-9]*", r".", r"\w\w?", r"\s?7|abc", r"(a|A).{2}"]
_OPERATORS = ["=", "!=", "<", "<=", ">", ">="]
_DEEPEST = 2


class ExpressionRuleMaker(RuleMaker):
    """Of the forms beyond plain terms and constants, it uses only those of `features`."""

    def __init__(self, rng, case, kind, features):
        super().__init__(rng, case, kind)
        while self.is_long and len(self.variables) > 1 and rng.random() < 0.8:
            # The oracle tries every pair, and a long history has many.
            super().__init__(rng, case, kind)
        self.features = features
        self.named = [variable for variable in self.variables if variable != "_1"]
        self.vertex_labels = sorted({vertex["label"] for vertex in case.vertices if vertex["label"]})
        self.edge_labels = sorted({edge["label"] for edge in case.edges})
        self.path_numbers = itertools.count()

    def _one_of(self, *choices):
        """Each choice is (the feature that it needs or None, a function that draws it)."""
        return self.rng.choice([draw for feature, draw in choices if feature is None or feature in self.features])()

    def _term(self, *attributes):
        attribute = self.rng.choice(attributes)
        return self.rng.choice([term for term in self.terms if term[1] == attribute])

    def _path(self):
        """One or two edges. It may come back to a vertex, or end at another of the rule's."""
        rng = self.rng
        number = next(self.path_numbers)
        vertices = [(rng.choice(self.named), None)]
        for index in range(rng.choice([1, 1, 1, 2])):
            if rng.random() < 0.2:
                vertices.append((rng.choice(self.named), None))
            else:
                prefix = rng.choice(["y", "y", "y", "_y"])
                vertices.append((f"{prefix}{number}{index}", rng.choice([*self.vertex_labels, None, None, None])))
        if rng.random() < 0.3:
            vertices.reverse()
        edges = []
        for index, ((left, _), (right, _)) in enumerate(itertools.pairwise(vertices)):
            src, dst = rng.sample([left, right], 2)
            name = rng.choice([None, None, f"w{number}{index}"])
            is_directed = rng.random() < 0.7
            edges.append((src, dst, rng.choice([*self.edge_labels, None]), name, is_directed))
        return Path(tuple(vertices), tuple(edges))

    def _aggregate(self):
        path = self._path()
        new_vertices = [variable for variable, _ in path.vertices if variable.startswith("y")]
        terms = list(itertools.product(new_vertices, ["n", "n", "s", "f", "m"]))
        terms += itertools.product([name for _, _, _, name, _ in path.edges if name], ["n", "s"])
        name = self.rng.choice(["count", "sum", "sum", "min", "max"])
        if name == "count" or not terms:
            return Aggregate("count", path)
        if "computed aggregates" in self.features and self.rng.random() < 0.5:
            return Aggregate(name, path, self._arithmetic(lambda: self.rng.choice(terms)))
        return Aggregate(name, path, self.rng.choice(terms))

    def _arithmetic(self, operand):
        rng = self.rng
        name = rng.choice(["+", "+", "-", "-", "*", "*", "/", "negate", "abs", "number", "round", "round"])
        if name == "round":
            return call(name, operand(), Decimal(rng.choice([0, 1, 2, 2])))
        if name.isalpha():
            return call(name, operand())
        second = operand() if rng.random() < 0.6 else rng.choice(_NUMBERS)
        return call(name, *rng.sample([operand(), second], 2))

    def _instant(self):
        return self._term("d", "ts", "d", "ts", "a b.c")

    def _number(self, depth=0):
        def term():
            return self._term("n", "n", "n", "f", "m", "s")

        if depth >= _DEEPEST:
            return term()

        def arithmetic():
            return self._arithmetic(lambda: self._number(depth + 1))

        return self._one_of(
            (None, term),
            ("arithmetic", arithmetic),
            ("arithmetic", arithmetic),
            ("paths", self._aggregate),
            ("text", lambda: call("length", self._text(depth + 1))),
            ("days", lambda: call("days", self._instant(), self._instant())),
        )

    def _text(self, depth=0):
        rng = self.rng
        if "text" not in self.features or depth >= _DEEPEST or rng.random() < 0.3:
            return self._term("s", "s", "a b.c", "label")
        name = rng.choice(["lower", "upper", "trim", "concat"])
        if name != "concat":
            return call(name, self._text(depth + 1))
        separator = rng.choice([[], ["-"], ["' "]])
        return call(name, self._text(depth + 1), *separator, rng.choice(self.terms))

    def _value(self):
        return self._number() if self.rng.random() < 0.7 else self._text()

    def _comparison(self, left, right):
        form = "const" if isinstance(right, Decimal | str) else "terms"
        return form, left, self.rng.choice(_OPERATORS), right

    def _about_time(self):
        rng = self.rng
        t = call("t")
        if self.kind == "integer":
            return self._comparison(t, rng.choice([Decimal(rng.choice(self.case.times)), self._number(1)]))
        choices = [(t, text(rng.choice(self.case.times)))]
        if self.case.form != "csv":
            choices.append((self._term("d", "ts"), t))
        if "days" in self.features:
            choices.append((call("days", self._instant(), t), rng.choice(_NUMBERS)))
        return self._comparison(*rng.choice(choices))

    def _membership(self, form, read):
        if self.rng.random() < 0.5:
            return form, read(self._number()), self.rng.sample(_NUMBERS, 3)
        return form, read(self._text()), self.rng.sample(_TEXTS, 3)

    def _test(self, read):
        """A condition on one value, which is passed through `read`."""
        rng = self.rng
        return self._one_of(
            (None, lambda: self._comparison(read(self._number()), rng.choice(_NUMBERS))),
            (None, lambda: self._comparison(read(self._value()), self._value())),
            ("text", lambda: self._comparison(read(self._text()), rng.choice(_TEXTS))),
            (None, lambda: rng.choice([self._membership("in", read), ("has", read(self._value()))])),
            ("not in", lambda: self._membership("not in", read)),
            ("matches", lambda: ("matches", read(self._text()), rng.choice(_REGEXES))),
        )

    def _combined(self, first, second):
        form = self.rng.choice(["not", "and", "or", "or"])
        if form == "not":
            return form, first
        return form, *self.rng.sample([first, second], 2)

    def _condition(self, depth=0):
        if "logic" in self.features and depth < _DEEPEST and self.rng.random() < 0.25:
            return self._combined(self._condition(depth + 1), self._condition(depth + 1))
        plain_test = (None, lambda: self._test(read=lambda value: value))
        return self._one_of(*[plain_test] * 4, ("paths", lambda: ("exists", self._path())), ("t", self._about_time))

    def _speed_limit(self, value):
        rng = self.rng
        t = call("t")
        allowed = rng.choice(_NUMBERS)
        if "t" in self.features and self.kind == "integer":
            allowed = call("*", allowed, call("-", t, call("earlier", t)))
        elif {"t", "days"} <= self.features:
            allowed = call("*", allowed, call("days", call("earlier", t), t))
        return self._comparison(call("abs", call("-", value, call("earlier", value))), allowed)

    def _change(self):
        """A condition that uses `earlier` or `later`."""
        rng = self.rng
        value = self._value() if rng.random() < 0.6 else rng.choice(self.terms)
        now = rng.choice([value, value, call("later", value)])
        number = self._number(1)

        def trend():
            return self._comparison(*rng.sample([now, call("earlier", value)], 2))

        condition = self._one_of(
            (None, trend),
            (None, trend),
            (None, lambda: self._test(read=lambda value: call(rng.choice(["earlier", "earlier", "later"]), value))),
            ("arithmetic", lambda: self._comparison(number, self._arithmetic(lambda: call("earlier", number)))),
            ("arithmetic", lambda: self._speed_limit(number)),
        )
        if "logic" in self.features and rng.random() < 0.2:
            return self._combined(condition, self._condition(1))
        return condition

    def _agreement(self):
        if self.rng.random() < 0.6:
            return "same", (self.rng.choice(self.variables), "id")
        return "same", self._value()

    def _literals_about_change(self):
        rng = self.rng
        if_ = [self._agreement() for _ in range(rng.choice([0, 1, 1, 1, 2]))]
        if_ += rng.choice([[], [], [self._condition()], [self._change()]])
        if rng.random() < 0.15:
            return [*if_, self._change()], [rng.choice([("same", self._value()), self._condition()])]
        return if_, [self._change(), *rng.choice([[], [], [], [self._change()], [("same", self._value())]])]

    def _literals_of_a_pair(self):
        rng = self.rng
        other = ("other", self._term("n", "f"), self._term("n", "s"))
        if "computed other" in self.features:
            other = ("other", self._value(), self._term("n", "s"))
        if_ = rng.choice([[self._agreement()], [self._agreement(), self._condition()], [other], []])
        return if_, [rng.choice([("same", self._value()), ("same", self._value()), self._condition(), other])]

    def _window_past_zero(self):
        while True:
            within = self.rng.choice([self._window(), self._window(), (1, 1, "snapshots"), (0, None, None)])
            if within and within[1] != 0:
                return within

    def spec_with(self, feature, name):
        """A rule of the shape that `feature` calls for. It may still happen not to use it."""
        rng = self.rng
        if feature == "stays":
            within = None
            if_ = [self._agreement(), *rng.choice([[], [self._agreement()], [self._condition()]])]
            then = [("stays",)]
        elif feature == "change":
            within = self._window_past_zero()
            if_, then = self._literals_about_change()
        elif feature != "computed other" and rng.random() < 0.6:
            within = None
            if_ = rng.choice([[], [], [self._condition()]])
            then = [self._condition() for _ in range(rng.choice([1, 1, 2]))]
        else:
            within = self._window() or (0, 0, None)
            if_, then = self._literals_of_a_pair()
        forms_in_then = {test[0] for test in itertools.chain.from_iterable(map(tests_in, then))}
        return Spec(
            name,
            vertices={variable: rng.choice([*self.vertex_labels, None, None, None]) for variable in self.variables},
            edges=self.edges,
            within=within,
            if_=if_,
            then=then,
            missing="differs" if "has" in forms_in_then else rng.choice(["differs", "differs", "skip"]),
            severity=rng.choice(["error", "error", "warn"]),
            tolerate=rng.choice(["0", "0", "0", "3", "50%"]),
        )
