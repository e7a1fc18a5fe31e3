"""What Guided carries from one fit to the next. The model itself is refitted from the ledger."""

import attrs

from asktell_spsa.methods.base import Context
from asktell_spsa.model import Models, Tuning, Window, fit_models
from asktell_spsa.problem.values import Vector

FIRST_RADIUS = 0.1
HORIZON = 5.0  # in radii


@attrs.frozen(eq=False)
class GuidedState:
    iterate: Vector
    radius: float
    stride: Vector | None = None  # the last move
    loss: Tuning | None = None
    limits: dict[str, Tuning] = attrs.Factory(dict)
    average: Vector | None = None  # of the iterates since the window filled
    averaged: float = 0.0  # the average's weight, in windows' worth of readings
    wide: bool = False  # whether the whole region is searched

    @property
    def horizon(self) -> float:
        """How far from the iterate a local model still describes the loss."""
        return HORIZON * self.radius

    def fit(self, context: Context, fewest: int, retune: bool = False) -> Models | None:
        """The models about the iterate; None while fewer than `fewest` readings are in."""
        space = context.problem.space
        # Options and earlier data lie all over the region, even when the search is local.
        wide = self.wide or bool(space.choices) or any(e.pair is None for e in context.finished)
        window = Window(space, context.finished, context.sense, self.iterate, self.radius, wide)
        if len(window.loss()) < fewest:
            return None
        return fit_models(context.problem, window, self.loss, self.limits, retune)

    def tuned_as(self, models: Models) -> "GuidedState":
        limits = {name: model.tuning for name, model in models.limits.items()}
        return attrs.evolve(self, loss=models.loss.tuning, limits=limits)
