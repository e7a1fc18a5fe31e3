"""The result over the two parameters that interact most, where a ridge can be seen."""

from itertools import combinations

import attrs
import numpy as np

from asktell_spsa.problem.values import Mask, Matrix, Vector
from asktell_spsa.report.analysis.fitted_answer import FittedAnswer
from asktell_spsa.report.analysis.slices import Slice

MOST_COMPARED = 8  # parameters, of those with the largest effects
PROBES = np.array([-0.3, -0.1, 0.1, 0.3])  # moves from the answer, in measured ranges
CELLS = 49  # along each side of the map
IN_PLANE = 0.1  # the root mean square distance in units, over the other parameters
DEPENDENT = 1e-6  # the determinant below which equalities tie two parameters to each other


@attrs.frozen(eq=False)
class InteractionMap:
    """Matrices have a row for each setting of the second parameter."""

    columns: tuple[int, int]
    settings: tuple[Vector, Vector]
    values: Matrix  # of the result; NaN where an equality would take a third beyond its bounds
    excesses: dict[int, Matrix]  # by the problem's row: above zero where it is broken
    _centre: Vector
    _basis: Matrix

    def is_in_plane(self, points: Matrix) -> Mask:
        """Whether the other parameters are about as on the map."""
        moves = points - self._centre
        misses = moves - moves[:, self.columns] @ self._basis
        others = max(len(self._centre) - 2, 1)
        return np.asarray(np.sqrt((misses**2).sum(axis=1) / others) <= IN_PLANE)


def map_interaction(
    answer: FittedAnswer, slices: list[Slice], sense: float
) -> InteractionMap | None:
    """None if no two parameters can move independently."""
    space, directions = answer.problem.space, answer.directions()
    compared = sorted(slices[:MOST_COMPARED], key=lambda each: each.column)
    ranges = {e.column: e.distances * directions[e.column][e.column] for e in compared}
    bases = {}
    for pair in combinations(ranges, 2):
        spanning = np.array([directions[column] for column in pair])
        if abs(np.linalg.det(spanning[:, pair])) > DEPENDENT:
            bases[pair] = np.linalg.solve(spanning[:, pair], spanning)  # each moves one of the two
    if not bases:
        return None
    pair = max(bases, key=lambda pair: _interaction(answer, bases[pair], [ranges[e] for e in pair]))
    moves = [np.linspace(ranges[column][0], ranges[column][-1], CELLS) for column in pair]
    points = _plane(answer, bases[pair], moves)
    inside = answer.inside_bounds(points)
    values = sense * answer.model.loss.values(inside)[0]
    values[~np.isclose(points, inside).all(axis=1)] = np.nan
    settings = space.to_setting(inside).reshape(CELLS, CELLS, -1)
    excesses = answer.excesses(inside).T.reshape(-1, CELLS, CELLS)
    return InteractionMap(
        pair,
        (settings[0, :, pair[0]], settings[:, 0, pair[1]]),
        values.reshape(CELLS, CELLS),
        {row: excess for row, excess in enumerate(excesses) if not (excess <= 0).all()},
        answer.u,
        bases[pair],
    )


def _interaction(answer: FittedAnswer, basis: Matrix, ranges: list[Vector]) -> float:
    """The mean square of f(a, b) − f(a, 0) − f(0, b) + f(0, 0), over moves a and b.

    That is the pair's term in the anchored decomposition of f (Kuo, Sloan, Wasilkowski and
    Woźniakowski, Mathematics of Computation 79, 2010), and zero where two effects simply add.
    """
    moves = [np.append(0, np.clip(PROBES * np.ptp(each), each[0], each[-1])) for each in ranges]
    points = answer.inside_bounds(_plane(answer, basis, moves))
    f = answer.model.loss.values(points)[0].reshape(len(moves[1]), -1)
    return float(np.mean((f - f[:1] - f[:, :1] + f[0, 0]) ** 2))


def _plane(answer: FittedAnswer, basis: Matrix, moves: list[Vector]) -> Matrix:
    return np.asarray(answer.u + np.stack(np.meshgrid(*moves), axis=-1).reshape(-1, 2) @ basis)
