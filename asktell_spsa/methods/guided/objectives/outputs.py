"""The objectives and their outputs at a point, in the user's own signs and units."""

import math

from asktell_spsa.methods.estimate import Value
from asktell_spsa.model import Models
from asktell_spsa.problem.values import Vector


def objectives_at(models: Models, u: Vector, fair_loss: float | None = None) -> dict[str, Value]:
    """For a target, that is its output. A sole loss takes its `fair_loss`, if one is given."""
    if (fitted := models.objectives) is None:
        return {}
    fair_loss = None if models.problem.goal.is_trade_off else fair_loss
    matched, found = {}, {}
    if miss := fitted.miss:
        luck = 0.0 if fair_loss is None else max(0.0, fair_loss - miss.estimate(u)[0])
        matched = miss.outputs(u, luck)
    for each in models.problem.objectives:
        if isinstance(each.target, tuple):
            found[each.name] = Value(*matched[each.name])
        elif each.target is not None:
            found[each.name] = Value(*(float(part[0]) for part in matched[each.name]))
        else:
            loss, stderr = fitted.losses[each.name].estimate(u)
            loss = loss if fair_loss is None else fair_loss
            value = -loss + 0.0 if each.maximize else loss
            found[each.name] = Value(value, stderr) if math.isfinite(loss) else Value(None, None)
    return found


def outputs_at(models: Models, u: Vector, fair_loss: float) -> dict[str, Value]:
    """The objectives, and the outputs that their formulas use."""
    used = models.objectives.outputs if models.objectives else {}
    outputs = {name: Value(*each.predict(u)) for name, each in used.items()}
    return outputs | objectives_at(models, u, fair_loss)
