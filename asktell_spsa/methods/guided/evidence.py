"""What the readings do and do not show of an answer."""

import numpy as np

from asktell_spsa.errors import RestorationError
from asktell_spsa.methods.base import Context
from asktell_spsa.methods.guided.state import FIRST_RADIUS
from asktell_spsa.methods.rounding import feasible_start
from asktell_spsa.model import LossModel
from asktell_spsa.problem.values import Vector

READINGS_PER_PARAMETER = 2  # and one more: the fewest that show a slope and a curvature in each
VAGUE = 0.5  # an error of this share of the readings' own scatter says little
NEAR_START = 2 * FIRST_RADIUS


def guess_warnings(
    context: Context, loss: LossModel | None, u: Vector, alternatives: int = 0
) -> tuple[str, ...]:
    space = context.problem.space
    told = (each.y is not None and not each.is_confirmation for each in context.finished)
    count = len(loss.sample) if loss else sum(told)
    size, remedy = space.size - len(space.fixed), "Take more readings before you rely on it."
    if not count:
        return ()
    if loss is None or count <= READINGS_PER_PARAMETER * size:
        basis = f"{count} reading(s) of {size} parameter(s)"
        return (f"The answer is a guess: it rests on {basis}. {remedy}",)
    posterior = loss.posterior(u[None])
    deviation = float(np.sqrt(posterior.variances()[0]))
    noise = loss.scaled_noise_at(u)
    if deviation > max(noise, VAGUE * float(np.std(loss.values))):
        return (f"The answer is a guess: no reading near it shows how good it is. {remedy}",)
    if alternatives:
        others = (
            "A distant optimum is" if alternatives == 1 else f"{alternatives} distant optima are"
        )
        return (
            f"{others} about as good as the answer. See the alternatives, and choose on other "
            "grounds if you can.",
        )
    return ()


def gain_over_start(
    context: Context, loss: LossModel, u: Vector, value: float
) -> tuple[float, float] | None:
    """The fall from the restored start to `value` at u, and its inward error; None if unread."""
    try:
        start = feasible_start(context)[0]
    except RestorationError:
        return None
    if np.sqrt(np.mean((loss.sample.points - start) ** 2, axis=1)).min() > NEAR_START:
        return None
    fall = loss.fall(start, u)[0] - (value - loss.estimate(u)[0])
    return fall, loss.inward_error(start, u)
