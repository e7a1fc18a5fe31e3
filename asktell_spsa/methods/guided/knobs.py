"""The wide search's constants, in one place while they are being measured."""

from typing import Any

K: dict[str, Any] = {"margin": 1.5, "worth": 1e-10, "until": 0.7, "refine": "alt", "pess": 0.3}
K |= {"open": 1.0, "infl": 1.0, "lim": 0.5, "log": 1, "nu": 0, "guess": 3.0}
