"""The objectives and their outputs at a point, in the user's own signs and units."""

import math

from asktell_spsa.methods.estimate import Value
from asktell_spsa.model import Models
from asktell_spsa.problem.values import Vector


def objectives_at(models: Models, u: Vector) -> dict[str, Value]:
    """For a target, that is its output."""
    if (fitted := models.objectives) is None:
        return {}
    matched, found = fitted.miss.outputs(u) if fitted.miss else {}, {}
    for each in models.problem.objectives:
        if isinstance(each.target, tuple):
            found[each.name] = Value(*matched[each.name])
        elif each.target is not None:
            found[each.name] = Value(*(float(part[0]) for part in matched[each.name]))
        else:
            loss, stderr = fitted.losses[each.name].estimate(u)
            value = -loss + 0.0 if each.maximize else loss
            found[each.name] = Value(value, stderr) if math.isfinite(loss) else Value(None, None)
    return found


def outputs_at(models: Models, u: Vector) -> dict[str, Value]:
    """The objectives, and the outputs that their formulas use."""
    used = models.objectives.outputs if models.objectives else {}
    return {name: Value(*each.predict(u)) for name, each in used.items()} | objectives_at(models, u)
