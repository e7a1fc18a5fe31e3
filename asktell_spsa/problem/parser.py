"""Reads a formula's text. Nothing in it is ever run as Python."""

import contextlib
import math
import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple, NoReturn

from asktell_spsa.errors import InputError, excerpt, suggestion
from asktell_spsa.problem.formula import (
    FUNCTIONS,
    NEGATE,
    OPERATORS,
    Expression,
    Operation,
    OptionTest,
)

LONGEST_FORMULA = 250_000
DEEPEST_NESTING = 60
MOST_COMPARISONS = 100

RELATIONS = ("<=", ">=", "<", ">", "==")
SPELLINGS = {"**": "^", "≤": "<=", "≥": ">=", "≠": "!=", "−": "-", "×": "*", "·": "*"}
BOOLEANS = {"true": True, "True": True, "false": False, "False": False}
TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*)"
    r"""|(?P<text>"[^"]*"|'[^']*'|“[^“”]*”|‘[^‘’]*’)"""
    r"|(?P<symbol>\*\*|[<>=!]=|\S)"
)


class Token(NamedTuple):
    kind: str
    text: str
    start: int


class Comparison(NamedTuple):
    """One link of a chain, as an expression that is ≤ 0 (or < 0, or 0) when it holds."""

    text: str
    relation: str
    excess: Expression


def tokenize(formula: str) -> list[Token]:
    if len(formula) > LONGEST_FORMULA:
        raise InputError(
            f"A formula may have {LONGEST_FORMULA:,} characters, and this one has "
            f"{len(formula):,}. Split it, or pass a function."
        )
    tokens = [
        Token(str(match.lastgroup), SPELLINGS.get(match[0], match[0]), match.start())
        for match in TOKEN.finditer(formula)
    ]
    return [*tokens, Token("end", "", len(formula))]


def parse_expression(formula: str) -> Expression:
    """A formula that gives a number, and compares nothing."""
    reader = Reader(formula, tokenize(formula))
    value = reader.side(0)
    if reader.next.kind != "end":
        reader.refuse("an objective's rule gives a number; make a comparison a constraint or limit")
    reader.emit(OPERATORS["+"], value, reader.new_slot())  # a lone name has no step of its own
    return reader.expression()


def parse(formula: str) -> list[Comparison]:
    """Split `a <= b <= c` into its comparisons, or say where the text goes wrong."""
    tokens = tokenize(formula)
    cuts = [index for index, token in enumerate(tokens) if token.text in RELATIONS]
    if not cuts:
        Reader(formula, tokens).side(0)
        raise InputError(
            f"The formula {excerpt(formula)!r} compares nothing. Use <=, >= or ==, as in "
            "'a + b <= 5'."
        )
    if len(cuts) > MOST_COMPARISONS:
        raise InputError(f"A formula may chain {MOST_COMPARISONS} comparisons. Split this one.")
    firsts = [0, *(cut + 1 for cut in cuts)]
    for first in firsts:
        Reader(formula, tokens).side(first)
    return [Reader(formula, tokens).comparison(*sides) for sides in pairwise(firsts)]


class Reader:
    """Recursive descent with the usual precedence. Each rule returns the slot of its value."""

    def __init__(self, formula: str, tokens: list[Token]) -> None:
        self.formula, self.tokens = formula, tokens
        self.position = self.depth = 0
        self.slots: list[float] = []
        self.names: dict[str, int] = {}
        self.tests: dict[int, OptionTest] = {}
        self.steps: list[tuple[int, Operation, tuple[int, ...]]] = []

    def comparison(self, left_first: int, right_first: int) -> Comparison:
        self.position = left_first
        left = self.sum()
        self.position = right_first
        right = self.sum()
        relation = self.tokens[right_first - 1].text
        self.emit(OPERATORS["-"], *((right, left) if relation[0] == ">" else (left, right)))
        text = self.formula[self.tokens[left_first].start : self.next.start]
        return Comparison(" ".join(text.split()), relation, self.expression())

    def expression(self) -> Expression:
        return Expression(tuple(self.slots), self.names, tuple(self.steps), self.tests)

    def side(self, first: int) -> int:
        self.position = first
        slot = self.sum()
        if self.next.text == "=":
            self.refuse("write <=, >= or ==")
        if self.next.text in ("and", "or", "&", "|", ";"):
            self.refuse("give each rule as a constraint of its own")
        if self.next.text == ",":
            self.refuse("write decimals with a point, and give each rule its own constraint")
        if self.next.text == "[":
            self.refuse("call each parameter by its name, which in minimize is x0, x1 and so on")
        if self.next.kind == "name":
            self.refuse("expected an operator such as *; a name here cannot hold a space")
        if self.next.kind != "end" and self.next.text not in RELATIONS:
            self.refuse("expected an operator such as * or <=")
        return slot

    def sum(self) -> int:
        slot = self.product()
        while symbol := self.take("+", "-"):
            slot = self.emit(OPERATORS[symbol], slot, self.product())
        return slot

    def product(self) -> int:
        slot = self.signed()
        while symbol := self.take("*", "/"):
            slot = self.emit(OPERATORS[symbol], slot, self.signed())
        return slot

    def signed(self) -> int:
        with self.nested():
            if symbol := self.take("+", "-"):
                return self.emit(NEGATE, self.signed()) if symbol == "-" else self.signed()
            slot = self.atom()
            return self.emit(OPERATORS["^"], slot, self.signed()) if self.take("^") else slot

    def atom(self) -> int:
        token = self.next
        if self.take("("):
            if test := self.option_test():
                self.tests[slot := self.new_slot()] = test
            else:
                slot = self.sum()
            self.close()
            return slot
        if token.kind not in ("number", "name"):
            self.refuse("expected a number, a name or (")
        if token.kind == "number" and math.isinf(float(token.text)):
            self.refuse("that number is too large")
        if token.kind == "name" and self.tokens[self.position + 1].text == "(":
            return self.call(token.text)
        self.position += 1
        if token.kind == "number":
            return self.new_slot(float(token.text))
        if token.text not in self.names:
            self.names[token.text] = self.new_slot()
        return self.names[token.text]

    def option_test(self) -> OptionTest | None:
        """`name == "a"`, `name != "a"`, `name in ("a", "b")` or `name not in (...)`, if next."""
        name, relation, other = self.next, self.ahead(1).text, self.ahead(2)
        if name.kind != "name":
            return None
        if relation in ("==", "!=") and (other.kind == "text" or other.text in BOOLEANS):
            self.position += 2
            return OptionTest(name.text, (self.option(),), negated=relation == "!=")
        if relation != "in" and (relation, other.text) != ("not", "in"):
            return None
        self.position += 2 if relation == "in" else 3
        if not (opening := self.take("(", "[")):
            self.refuse("expected options in brackets, as in: solvent in ('THF', 'DMF')")
        options = [self.option()]
        while self.take(","):
            options.append(self.option())
        if not self.take(closing := ")" if opening == "(" else "]"):
            self.refuse(f"expected {closing}")
        return OptionTest(name.text, tuple(options), negated=relation == "not")

    def option(self) -> str | bool:
        token = self.next
        if token.kind != "text" and token.text not in BOOLEANS:
            self.refuse("expected an option in quotes")
        self.position += 1
        return BOOLEANS.get(token.text, token.text[1:-1])

    def call(self, name: str) -> int:
        if name not in FUNCTIONS:
            self.refuse(f"the functions are {', '.join(FUNCTIONS)}", suggestion(name, FUNCTIONS))
        self.position += 2
        operation, arguments = FUNCTIONS[name], [self.sum()]
        while self.take(","):
            arguments.append(self.sum())
        while name in ("min", "max") and len(arguments) > 2:
            arguments.append(self.emit(operation, arguments.pop(), arguments.pop()))
        if len(arguments) != len(operation.partials):
            self.refuse(f"{name} takes {len(operation.partials)} argument(s)")
        self.close()
        return self.emit(operation, *arguments)

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    def ahead(self, tokens: int) -> Token:
        return self.tokens[min(self.position + tokens, len(self.tokens) - 1)]

    @contextlib.contextmanager
    def nested(self) -> Iterator[None]:
        self.depth += 1
        if self.depth > DEEPEST_NESTING:
            self.refuse(f"it is nested over {DEEPEST_NESTING} deep; simplify it")
        yield
        self.depth -= 1

    def take(self, *symbols: str) -> str | None:
        if (symbol := self.next.text) not in symbols:
            return None
        self.position += 1
        return symbol

    def close(self) -> None:
        if not self.take(")"):
            self.refuse("expected )")

    def new_slot(self, constant: float = 0.0) -> int:
        self.slots.append(constant)
        return len(self.slots) - 1

    def emit(self, operation: Operation, *arguments: int) -> int:
        self.steps.append((self.new_slot(), operation, arguments))
        return self.steps[-1][0]

    def refuse(self, reason: str, hint: str = "") -> NoReturn:
        found = self.next
        place = "its end"
        if found.text:
            place = f"{excerpt(found.text)!r} (character {found.start + 1})"
        raise InputError(
            f"The formula {excerpt(self.formula)!r} goes wrong at {place}: {reason}.{hint}"
        )
