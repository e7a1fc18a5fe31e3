"""What needs attention, in the sentences that `result()`, `status`, `tell` and the report share."""

from asktell_spsa.engine.diagnostics.flags import Flag, raise_flags
from asktell_spsa.engine.diagnostics.omissions import question_omissions
from asktell_spsa.engine.diagnostics.typos import question_reading

__all__ = ["Flag", "question_omissions", "question_reading", "raise_flags"]
