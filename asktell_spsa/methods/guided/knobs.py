"""The wide search's constants, in one place while they are being measured."""

from typing import Any

K: dict[str, Any] = {"margin": 1.5, "worth": 1e-6, "until": 0.8, "alt": 2, "trust": 20, "pess": 0.3}
K |= {"open": 1.0, "infl": 1.0, "lim": 0.5, "log": 1, "final": 1, "guess": 3.0}
