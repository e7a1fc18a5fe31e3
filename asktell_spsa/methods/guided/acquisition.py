"""Choosing the pairs whose readings would best settle which point is the minimum.

This is greedy Bayesian design. It sets c as well as Δ: wide pairs win while the model can explain
them, and narrow ones once the remainder would hide what they say about the iterate.
"""

import attrs
import numpy as np

from asktell_spsa.methods.guided.active_set import ActiveSet, binding_models
from asktell_spsa.methods.guided.challengers import Challengers
from asktell_spsa.methods.guided.surrogate import Surrogate
from asktell_spsa.model import LossModel, cholesky, whiten
from asktell_spsa.problem.values import Matrix, Vector


@attrs.frozen(eq=False)
class Criterion:
    """What is wanted of one model: a lower Σ weights·variance.

    The first weight is for its value at the iterate, the others for each challenger's difference.
    """

    model: LossModel
    weights: Vector


def design_criteria(
    surrogate: Surrogate, active: ActiveSet, challengers: Challengers
) -> list[Criterion]:
    criteria = [Criterion(surrogate.loss, np.append(0.0, challengers.importance))]
    for model, weight in binding_models(surrogate, active):
        # The answer backs off from a limit by its standard error, and that costs loss too.
        backing_off = weight / model.deviation_and_gradient(active.u)[0]
        criteria.append(
            Criterion(model, np.append(backing_off, weight**2 * challengers.importance))
        )
    return criteria


class _VarianceReduction:
    """One model's covariances between the wanted quantities and the candidates' readings."""

    def __init__(self, criterion: Criterion, targets: Matrix, probes: Matrix, out: Matrix) -> None:
        model = criterion.model
        posterior = model.posterior(np.vstack([targets, probes, out]))
        wanted, later = posterior[: len(targets)], posterior[len(targets) :]
        crossed = wanted.covariance(later)
        crossed[1:] -= crossed[0]
        crossed *= np.sqrt(criterion.weights)[:, None]
        among = later.covariance(later)
        own, shared = model.pair_noise(np.vstack([probes, out]), later.means - wanted.means[0])
        count = len(probes)
        self._own, self._shared = own[:count], shared[: count // 2]
        self._crossed, self._among = crossed[:, :count], among[:count, :count]
        if len(out):
            factor = cholesky(among[count:, count:] + np.diag(own[count:]))
            self._learn(whiten(factor, crossed[:, count:]), whiten(factor, among[:count, count:]))

    def _learn(self, of_wanted: Matrix, of_probes: Matrix) -> None:
        self._crossed = self._crossed - of_wanted @ of_probes.T
        self._among = self._among - of_probes @ of_probes.T

    def _reading_covariances(self) -> tuple[Vector, Vector, Vector]:
        variances = np.maximum(np.diagonal(self._among), 0) + self._own
        first, second = variances[0::2], variances[1::2]
        limit = np.sqrt(first * second) * (1 - 1e-9)
        between = np.clip(np.diagonal(self._among, 1)[0::2] + self._shared, -limit, limit)
        return first, second, between

    def gains(self) -> Vector:
        """For each pair, tr(C·S⁻¹·Cᵀ): C its covariance with what is wanted, S with itself.

        That is the fall in weighted variance (A-optimality; Chaloner and Verdinelli 1995).
        """
        first, second, between = self._reading_covariances()
        a, b = self._crossed[:, 0::2], self._crossed[:, 1::2]
        total = second * (a * a).sum(0) + first * (b * b).sum(0) - 2 * between * (a * b).sum(0)
        gains: Vector = total / (first * second - between**2)
        return gains

    def observe(self, pair: int) -> None:
        first, second, between = (part[pair] for part in self._reading_covariances())
        factor = cholesky(np.array([[first, between], [between, second]]))
        both = slice(2 * pair, 2 * pair + 2)
        self._learn(whiten(factor, self._crossed[:, both]), whiten(factor, self._among[:, both]))


def choose_pairs(
    criteria: list[Criterion],
    targets: Matrix,
    probes: Matrix,
    preference: Matrix,
    out: Matrix,
) -> list[int]:
    """For each row of `preference`, which scales the gains, the best pair of rows of `probes`.

    `targets` is the iterate and its challengers. `out` holds the requests that are pending, whose
    readings will come anyway.
    """
    out = out[len(out) % 2 :]
    reductions = [_VarianceReduction(criterion, targets, probes, out) for criterion in criteria]
    preference, chosen = preference.copy(), []
    for row in preference:
        if not row.any():
            continue
        gains = np.nan_to_num(np.sum([each.gains() for each in reductions], axis=0))
        chosen.append(best := int(np.argmax(np.where(row > 0, gains * row, -np.inf))))
        preference[:, best] = 0
        for each in reductions:
            each.observe(best)
    return chosen
