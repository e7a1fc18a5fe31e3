"""What Guided expects at a setting that the user names."""

import math
from statistics import NormalDist

import attrs
import numpy as np

from asktell_spsa.methods.base import Context
from asktell_spsa.methods.estimate import Prediction, Value
from asktell_spsa.methods.guided.answer import FEWEST_READINGS, appraiser
from asktell_spsa.methods.guided.objectives.outputs import outputs_at
from asktell_spsa.methods.guided.state import GuidedState
from asktell_spsa.methods.guided.surrogate import Surrogate
from asktell_spsa.model import ripple_errors
from asktell_spsa.problem.values import Vector


def predict(context: Context, state: GuidedState, x: Vector, confidence: float) -> Prediction:
    """From the same models as the answer, unless a local one has left out the readings near x."""
    u = context.problem.space.to_point(x)
    if not state.wide and np.abs(u - state.iterate).max() > state.horizon:
        state = GuidedState(u, state.radius, wide=True)
    if (models := state.fit(context, FEWEST_READINGS, retune=True)) is None:
        problem = context.problem
        names = [
            *(each.name for each in problem.limits),
            *problem.goal.names,
            *problem.goal.formulas,
        ]
        return Prediction(None, None, dict.fromkeys(names, Value(None, None)))
    outputs = {
        limit.name: Value(*model.predict(u))
        if (model := models.limits.get(limit.name))
        else Value(None, None)
        for limit in context.problem.limits
    }
    conditions = {column: float(x[column]) for column in context.problem.space.ambient}
    region = attrs.evolve(context, given=conditions).pinned.feasible
    whole = Surrogate(models, region, NormalDist().inv_cdf(confidence), wary=True)
    if region.admits(x):  # only such a setting could have been chosen for its luck
        appraise = appraiser(context, whole, lambda: state.fit_close(models, retune=True)[1], u)
        value, stderr = appraise(u)
    else:
        value, stderr = models.loss.estimate(u)
    best = _best_known(whole, state.iterate, u)
    if best is not None and models.loss.is_surely_lower(best, u):
        stderr = math.hypot(stderr, ripple_errors(models.loss, best, u[None])[0])
    outputs |= outputs_at(models, u, value)
    if math.isnan(value):  # a formula may have no value at u
        return Prediction(None, None, outputs)
    return Prediction(value, stderr, outputs)


def _best_known(whole: Surrogate, iterate: Vector, u: Vector) -> Vector | None:
    """The best feasible point among the iterate and the readings, in u's ambient conditions."""
    space, points = whole.known.space, np.vstack([iterate, whole.loss.sample.points])
    points[:, list(space.ambient)] = u[list(space.ambient)]
    settings = space.grid.round(space.to_setting(points))  # earlier rows may be out of bounds
    points = space.to_point(settings)
    merits = whole.merits(points)
    ranked = np.argsort(-merits, kind="stable")[: np.isfinite(merits).sum()]
    return next((points[row] for row in ranked if whole.known.admits(settings[row])), None)
