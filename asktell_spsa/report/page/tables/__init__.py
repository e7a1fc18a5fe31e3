"""The page's tables, as text. Each is None if it would be empty."""

from asktell_spsa.report.page.tables import answer, objectives, record, sensitivity

__all__ = ["answer", "objectives", "record", "sensitivity"]
