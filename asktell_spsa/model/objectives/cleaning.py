"""A table of outputs made whole: gaps and wild entries give way to what the rest predict."""

from collections.abc import Sequence

import attrs
import numpy as np

from asktell_spsa.model.objectives.shared_kernel import RATIOS, Scales, Spectrum
from asktell_spsa.model.outliers import FEW_READINGS, MAD_TO_DEVIATION, MOST_OUTLIERS
from asktell_spsa.problem.values import Mask, Matrix, Vector

PASSES = 3
WILD_Z = 5.5  # a million entries of normal noise seldom hold one such
HOPEFUL = 5.0  # times as far out must an entry be that is nearer to the target than predicted
SLIPS = 0.1  # the share of readings that may be slips, in judging how far outputs range
GROSS = 5.0  # deviations of the whole reading
LEAST_SCALE = 1e-9  # of the largest entry


@attrs.frozen(eq=False)
class Cleaned:
    table: Matrix
    replaced: Mask  # entries
    gross: Mask  # readings that their neighbours contradict
    noises: Vector  # each column's standard deviation


def clean(spectra: Sequence[Spectrum], told: Matrix) -> Cleaned:
    """`told` has a row for each reading: its misses of the targets, with NaN for a gap."""
    replaced = np.isnan(told)
    table = np.where(replaced, np.nanmean(told, axis=0), told)
    floor = LEAST_SCALE * (float(np.abs(table).max()) or 1.0)
    room = _room_for_features(spectra[1], table) + floor
    for _ in range(PASSES):
        scales = Scales.of(spectra, table)
        spectrum = spectra[typical := int(np.bincount(scales.roughnesses).argmax())]
        ratio = float(np.median(RATIOS[scales.ratios[scales.roughnesses == typical]]))
        precision = (spectrum.basis / (spectrum.values + ratio)) @ spectrum.basis.T
        table = _filled(precision, table, replaced)
        replaced |= _wild(precision, table, replaced, room)
        if not replaced.any():
            break
        table = _filled(precision, table, replaced)
    noises = np.maximum(_pooled_noises(scales, len(table)), floor)
    slips = np.nansum((told - table) ** 2, axis=1)
    return Cleaned(table, replaced, slips > GROSS**2 * noises @ noises, noises)


def _filled(precision: Matrix, table: Matrix, unknown: Mask) -> Matrix:
    """Each column's unknown entries M at their conditional mean, y − P[M, M]⁻¹·(P·y)[M]."""
    alike: dict[bytes, list[int]] = {}
    for column in np.flatnonzero(unknown.any(axis=0)).tolist():
        alike.setdefault(unknown[:, column].tobytes(), []).append(column)
    table = table.copy()
    for columns in alike.values():
        rows = np.flatnonzero(unknown[:, columns[0]])
        pulls = precision[rows] @ table[:, columns]
        table[rows[:, None], columns] -= np.linalg.solve(precision[np.ix_(rows, rows)], pulls)
    return table


def _room_for_features(spectrum: Spectrum, table: Matrix) -> Vector:
    """How far each reading might truly be from what the others predict, by its isolation.

    A peak that moves along a curve leaves most points flat most of the time. So each point is
    allowed to range as far as any does.
    """
    ranges = np.sort(np.abs(table - np.median(table, axis=0)).max(axis=1))
    precisions = spectrum.basis**2 @ (1 / (spectrum.values + RATIOS[0]))
    return np.asarray(ranges[-2 - int(SLIPS * len(table))] / np.sqrt(np.maximum(precisions, 1)))


def _wild(precision: Matrix, table: Matrix, unknown: Mask, room: Vector) -> Mask:
    """Entries with a large leave-one-out error, (P·y)ᵢ/Pᵢᵢ, taken worst first in each column.

    One makes all its neighbours look wrong, so it is compared with their errors once it is mended.
    """
    wild, diagonal = np.zeros_like(unknown), np.diagonal(precision)
    columns, pulls = np.arange(table.shape[1]), precision @ table
    least_z = WILD_Z * (1 + FEW_READINGS / len(table))
    for count in range(1, len(table)):
        gaps = unknown[:, columns]
        z = np.abs(pulls) / np.sqrt(diagonal)[:, None] * ~(gaps | wild[:, columns])
        rows, places = z.argmax(axis=0), np.arange(len(columns))
        errors, told = pulls[rows, places] / diagonal[rows], table[rows, columns]
        pulls = pulls - precision[:, rows] * errors
        others = np.sort(np.abs(pulls) / np.sqrt(diagonal)[:, None] * ~gaps, axis=0)
        typical = others[(len(table) + gaps.sum(axis=0)) // 2, places]  # gaps sort first
        allowed = WILD_Z * room[rows] * np.where(abs(told) < abs(told - errors), HOPEFUL, 1)
        is_wild = (z.max(axis=0) > least_z * MAD_TO_DEVIATION * typical) & (abs(errors) > allowed)
        is_wild &= count <= MOST_OUTLIERS * (~gaps).sum(axis=0)
        if not is_wild.any():
            break
        columns, pulls = columns[is_wild], pulls[:, is_wild]
        wild[rows[is_wild], columns] = True
    return wild


def _pooled_noises(scales: Scales, readings: int) -> Vector:
    """Deviations from posteriors on log variances, shrunk together (Efron and Morris 1975)."""
    chances, logs = scales.chances, np.log(scales.amplitudes * RATIOS)
    means = (chances * logs).sum(axis=1)
    doubts = (chances * (logs - means[:, None]) ** 2).sum(axis=1) + 2 / readings
    centre = np.median(means)
    scatter = max(float(np.average((means - centre) ** 2 - doubts, weights=1 / doubts)), 0.0)
    return np.asarray(np.exp((centre + (means - centre) * scatter / (scatter + doubts)) / 2))
