"""What Guided carries from one fit to the next. The model itself is refitted from the ledger."""

import attrs

from asktell_spsa.methods.base import Context
from asktell_spsa.model import (
    GaussianProcess,
    Models,
    Tuning,
    Window,
    fit,
    fit_log_link,
    fit_models,
)
from asktell_spsa.problem.values import Vector

FIRST_RADIUS = 0.1
FEWEST_SETTINGS = 4  # for a model, however often each was read
HORIZON = 5.0  # in radii


@attrs.frozen(eq=False)
class GuidedState:
    iterate: Vector
    radius: float
    stride: Vector | None = None  # the last move
    loss: Tuning | None = None
    limits: dict[str, Tuning] = attrs.Factory(dict)  # and of the other outputs that are numbers
    average: Vector | None = None  # of the iterates since the window filled
    averaged: float = 0.0  # the average's weight, in windows' worth of readings
    wide: bool = False  # whether the whole region is searched
    targets: dict[str, Tuning] = attrs.Factory(dict)  # for each block, by its first objective
    near_loss: Tuning | None = None  # of the second model, by which a wide search decides

    @property
    def horizon(self) -> float:
        """How far from the iterate a local model still describes the loss."""
        return HORIZON * self.radius

    def fit(self, context: Context, fewest: int, retune: bool = False) -> Models | None:
        """The models about the iterate; None while fewer than `fewest` readings are in."""
        space, goal = context.problem.space, context.problem.goal
        # Options and earlier data lie all over the region, even when the search is local.
        wide = (
            self.wide
            or bool(space.choices)
            or goal.is_trade_off
            or any(e.pair is None for e in context.finished)
        )
        window = Window(space, context.finished, context.sense, self.iterate, self.radius, wide)
        sample = window.loss() if goal.is_plain else window.telling(goal.names)
        if sample.repeats.sum() < fewest or len(sample) < min(fewest, FEWEST_SETTINGS):
            return None
        return fit_models(context.problem, window, self.loss, self.limits, self.targets, retune)

    def tuned_as(self, models: Models) -> "GuidedState":
        limits = {name: model.tuning for name, model in models.limits.items()}
        fitted = models.objectives
        if isinstance(models.loss, GaussianProcess):
            return attrs.evolve(self, loss=models.loss.tuning, limits=limits)
        assert fitted is not None
        limits |= {name: model.tuning for name, model in fitted.outputs.items()}
        blocks = fitted.miss.blocks if fitted.miss else ()
        return attrs.evolve(self, limits=limits, targets={e.name: e.process.tuning for e in blocks})

    def fit_close(
        self, models: Models, retune: bool = False
    ) -> tuple["GuidedState", Models | None]:
        """`models` with a log link for the loss; None unless that may level off on a floor.

        A loss still falls where a constraint binds, ambient conditions move the floor, and options
        have no slopes between them.
        """
        loss, problem, space = models.loss, models.problem, models.problem.space
        has_numbers = len({*space.choices, *space.fixed}) < space.size
        has_floor = has_numbers and not space.ambient and not models.has_inequalities
        if self.wide and has_floor and problem.goal.is_plain and isinstance(loss, GaussianProcess):
            loss = fit_log_link(loss, self.near_loss, retune)
            return attrs.evolve(self, near_loss=loss.tuning), attrs.evolve(models, loss=loss)
        return self, None

    def fit_near(
        self, context: Context, models: Models, retune: bool = False, powers: bool = True
    ) -> tuple["GuidedState", Models]:
        """`models` with a local one for the loss, which trusts a quadratic further."""
        space = models.problem.space
        window = Window(space, context.finished, context.sense, self.iterate, self.radius)
        stabiliser = models.loss.sample.stabiliser
        sample = attrs.evolve(window.loss(), powers=powers, stabiliser=stabiliser)
        loss = fit(sample, self.iterate, self.near_loss, window.count, retune)
        return attrs.evolve(self, near_loss=loss.tuning), attrs.evolve(models, loss=loss)
