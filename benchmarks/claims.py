"""Check what a result says of its own value against the truth, and sum up such checks."""

import numpy as np

from .markdown import figure
from .store import Record

Z95, FAR_OUT = 1.96, 4  # standard errors
HEADINGS = ["runs", "`value` holds", "over 4 errors out", "median `stderr` over noise"]


def check_value(result, truth: float, noise: float) -> Record:
    """A result that gives no error counts as a miss."""
    if result.stderr is None:
        return {"covered": False}
    reach = Z95 * result.stderr
    low, high = result.interval or (result.value - reach, result.value + reach)
    record = {
        "covered": low <= truth <= high,
        "z": (result.value - truth) / max(result.stderr, np.finfo(float).tiny ** 0.5),
    }
    return record | ({"width": result.stderr / noise} if noise else {})


def share(values) -> str:
    return f"{np.mean(values):.0%}" if len(values) else ""


def cells(column) -> list[str]:
    """The cells under HEADINGS, from `column(field)`: a field's values over all runs."""
    covered, far_out, widths = column("covered"), np.abs(column("z")) > FAR_OUT, column("width")
    return [
        str(len(covered)),
        share(covered),
        f"{far_out.mean():.1%}" if far_out.size else "",
        figure(np.median(widths) if widths else None),
    ]
