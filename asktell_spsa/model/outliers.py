"""Readings that the rest do not bear out."""

import numpy as np

from asktell_spsa.problem.values import Mask, Matrix, Vector

OUTLIER_Z = 4.0
FADING_Z, GOOD_FADING_Z = 100.0, 2.0
MOST_OUTLIERS = 0.2  # as a share of the window
MAD_TO_DEVIATION = 1.48  # 1/Φ⁻¹(3/4)
TYPICAL_RANGE = (0.5, 1.5)  # of the leave-one-out errors' scatter, in deviations
FEW_READINGS = 12  # with so few, an outlier must be twice as far out
NEIGHBOURHOOD = 1.5  # times the distance to the nearest reading; at most two for each parameter
AGREEMENT = 0.25  # the share of an outlier's error that a neighbour must show too
REPEAT_RADIUS = 0.05  # in spreads of the points: a reading so near is of the same place


def down_weight(
    precision: Matrix,
    y: Vector,
    trusted: Mask | bool = False,
    ignores_good: bool = False,
    stand_ins: Mask | bool = False,
) -> Vector:
    """Extra variance for readings with a large leave-one-out error; `precision` is updated.

    That error is z = αᵢ/√(K⁻¹)ᵢᵢ deviations (Rasmussen and Williams 2006, equation 5.12).
    They are taken worst first, because one outlier makes its neighbours look wrong too. Each
    then pulls like an error of one deviation, so that a real cliff is not ignored for ever.
    Beyond `FADING_Z` that pull fades as 1/z, or tuning would gain more by explaining one huge slip
    than by fitting all the rest. So the variance grows by max(z − 1, z²/`FADING_Z`) times.

    With `ignores_good`, the pull of a low one fades at once. No compression tames it, so even a
    modest one would pass for loud noise; and a search reads it again, in case it is a peak.
    Most `stand_ins` for censored readings have hardly any error, which says nothing of the scatter.
    """
    extra = np.zeros(len(y))
    weights = precision @ y
    for _ in range(int(MOST_OUTLIERS * len(y))):
        diagonal = np.maximum(np.diagonal(precision), 1e-300)
        z = np.abs(weights) / np.sqrt(diagonal)
        # Outliers that inflated the fitted noise must not hide behind it; few readings prove less.
        scatter = MAD_TO_DEVIATION * np.median(np.where(stand_ins, 1 / MAD_TO_DEVIATION, z))
        typical = float(np.clip(scatter, *TYPICAL_RANGE))
        z = np.where((extra > 0) | trusted, 0.0, z)
        worst = int(np.argmax(z))
        if z[worst] < OUTLIER_Z * typical * (1 + FEW_READINGS / len(y)):
            break
        fading = GOOD_FADING_Z if ignores_good and weights[worst] < 0 else FADING_Z
        extra[worst] = max(z[worst] - 1, z[worst] ** 2 / fading) / diagonal[worst]
        column = precision[worst].copy()
        share = column / (1 / extra[worst] + diagonal[worst])
        weights -= share * weights[worst]
        precision -= np.outer(share, column)
    return extra


def corroborated(points: Matrix, errors: Vector, suspects: Mask, repeats: Vector) -> Mask:
    """The suspects that were read twice, or whose neighbour errs the same way, and the neighbour.

    `errors` are the leave-one-out errors while the suspects are down-weighted. Slips seldom
    come side by side, so these mark a peak that the model has missed, unless more readings of the
    same place deny it. One that is denied, with none on its side, is no witness for another.
    """
    witnesses, is_refuted = {}, np.zeros(len(errors), dtype=bool)
    for place in np.flatnonzero(suspects).tolist():
        distances = np.linalg.norm(points - points[place], axis=1)
        distances[place] = np.inf
        agrees = errors / errors[place] > AGREEMENT
        nearest = np.argsort(distances, kind="stable")[: 2 * points.shape[1]]
        nearest = nearest[distances[nearest] <= NEIGHBOURHOOD * distances.min()]
        agreeing = nearest[agrees[nearest]]
        denials = (~agrees[distances < REPEAT_RADIUS]).sum()
        is_refuted[place] = denials >= repeats[place] and not len(agreeing)
        if denials <= len(agreeing) + repeats[place]:
            witnesses[place] = agreeing
    trusted: Mask = suspects & (repeats > 1)
    for place, agreeing in witnesses.items():
        if len(sound := agreeing[~is_refuted[agreeing]]):
            trusted[[place, *sound]] = True
    return trusted
