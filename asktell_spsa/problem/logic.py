"""Rules with conditions, such as `if solvent == "THF" then temp <= 60`.

    rule := "if" any "then" any | any ["if" any]
    any  := all {"or" all}
    all  := term {"and" term}
    term := "not" term | "(" any ")" | an option test | a switch's name | a chain of comparisons

Negations are pushed down to the comparisons and tests as the text is read (De Morgan's laws).
"""

from collections.abc import Callable, Container
from itertools import pairwise
from typing import NamedTuple

from asktell_spsa.errors import InputError
from asktell_spsa.problem.formula import OptionTest
from asktell_spsa.problem.parser import (
    BOOLEANS,
    MOST_COMPARISONS,
    RELATIONS,
    Comparison,
    Reader,
    Token,
    parse,
    tokenize,
)

AFTER_A_TERM = ("and", "or", "then", "if", ")", "")


class Junction(NamedTuple):
    needs_all: bool  # or else any one of the parts
    parts: "tuple[Condition, ...]"


class Inequality(NamedTuple):
    comparison: Comparison
    negated: bool


Condition = Junction | Inequality | OptionTest


def parse_rule(formula: str, numbers: Container[str] = ()) -> list[Comparison] | Condition:
    """A plain chain, or a condition. Parameters in `numbers` may have a keyword as their name."""
    tokens = tokenize(formula)
    names_an_option = any(
        token.kind == "text"
        or (before.text == "==" and token.text in BOOLEANS and token.text not in numbers)
        for before, token in pairwise(tokens)
    )
    if not names_an_option:
        try:
            return parse(formula)
        except InputError:
            if not any(token.text in ("if", "not", "or", "!=") for token in tokens):
                raise
    return _ConditionReader(formula, tokens).rule()


def _negation(condition: Condition) -> Condition:
    if isinstance(condition, Junction):
        return Junction(not condition.needs_all, tuple(map(_negation, condition.parts)))
    return condition._replace(negated=not condition.negated)


class _ConditionReader(Reader):
    def __init__(self, formula: str, tokens: list[Token]) -> None:
        super().__init__(formula, tokens)
        self.comparisons = 0

    def rule(self) -> Condition:
        if self.take("if"):
            premise = self.any()
            if not self.take("then"):
                self.refuse("expected then, as in: if solvent == 'THF' then temp <= 60")
            rule: Condition = Junction(False, (_negation(premise), self.any()))
        else:
            rule = self.any()
            if self.take("if"):
                rule = Junction(False, (_negation(self.any()), rule))
        if self.next.kind != "end":
            self.refuse("expected and, or, or the end of the rule")
        return rule

    def any(self) -> Condition:
        return self.joined("or", lambda: self.joined("and", self.term))

    def joined(self, word: str, part: Callable[[], Condition]) -> Condition:
        parts = [part()]
        while self.take(word):
            parts.append(part())
        return parts[0] if len(parts) == 1 else Junction(word == "and", tuple(parts))

    def term(self) -> Condition:
        with self.nested():
            if self.take("not"):
                return _negation(self.term())
            if self.next.text == "(" and self.after_bracket().text in AFTER_A_TERM:
                self.position += 1
                group = self.any()
                self.close()
                return group
            if test := self.option_test():
                return test
            if self.next.kind == "name" and self.ahead(1).text in AFTER_A_TERM:
                self.position += 1
                return OptionTest(self.ahead(-1).text, (True,), negated=False)
            return self.chain()

    def after_bracket(self) -> Token:
        """What follows the bracket that opens here tells a group from the start of a sum."""
        depth = 0
        for place in range(self.position, len(self.tokens) - 1):
            depth += (self.tokens[place].text == "(") - (self.tokens[place].text == ")")
            if depth == 0:
                return self.tokens[place + 1]
        return self.tokens[-1]

    def chain(self) -> Condition:
        firsts = [self.position]
        self.sum()
        while self.next.text in RELATIONS and self.next.text != "==":
            self.comparisons += 1
            if self.comparisons > MOST_COMPARISONS:
                self.refuse(f"a rule may have {MOST_COMPARISONS} comparisons; split it")
            self.position += 1
            firsts.append(self.position)
            self.sum()
        if self.next.text in ("==", "!="):
            self.refuse("put an option in quotes, and compare numbers here with <=, >=, < or >")
        if len(firsts) == 1:
            self.refuse("expected <= or >=, or == and an option in quotes")
        links = [
            Inequality(Reader(self.formula, self.tokens).comparison(left, right), negated=False)
            for left, right in pairwise(firsts)
        ]
        return Junction(True, tuple(links))
