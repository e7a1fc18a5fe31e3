"""What the budget has room for. A method that `refits` can use half of a pair."""

import math

from asktell_spsa.engine.ledger import Ledger, OpenPair

PAIR = 2  # readings


def room(ledger: Ledger) -> float:
    """The readings that may still be asked for."""
    if ledger.budget is None:
        return math.inf
    return ledger.budget - ledger.spent - len(ledger.pending)


def can_ask(ledger: Ledger, refits: bool) -> bool:
    """A method that needs both halves begins a pair only if the budget can finish it."""
    return room(ledger) >= (1 if refits else PAIR) or bool(queue(ledger, refits))


def queue(ledger: Ledger, refits: bool) -> list[OpenPair]:
    """The planned pairs that there is room for: confirmations first, then the oldest."""
    pairs = list(ledger.wanting.values())
    if (left := room(ledger)) < PAIR:
        pairs = [pair for pair in pairs if left >= (1 if refits else len(pair.unasked()))]
    if len(pairs) > 1:
        pairs.sort(key=lambda pair: (not pair.is_confirmation, pair.plan.pair))
    return pairs


def shortfall(ledger: Ledger, readings: int) -> int:
    """How many of these readings do not fit, beside those that planned pairs are promised."""
    left = room(ledger)
    promised = sum(len(pair.unasked()) for pair in ledger.wanting.values())
    return int(max(readings - left + min(promised, max(left, 0)), 0))
