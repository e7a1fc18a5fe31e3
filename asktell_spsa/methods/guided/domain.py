"""Many candidate points of a region at once, for searches that have no gradient to follow."""

from collections.abc import Callable

import numpy as np

from asktell_spsa.methods.guided.batch_restoration import project_many
from asktell_spsa.methods.restoration import polyak
from asktell_spsa.methods.rounding import round_into
from asktell_spsa.problem.region import Region
from asktell_spsa.problem.values import Indices, Mask, Matrix, Vector

Merit = Callable[[Matrix], Vector]  # higher is better

OVERSHOOT = 0.12  # of each range, at each end: optima often lie on a face, so samples do too
BISECTIONS = 4
CHECKED_SHARE = 0.4  # of the candidates, where each costs several calls of the constraints
MOST_FOR_RESTORING = 30  # parameters, for a sample to follow the constraints' gradients
MOVED_SHARE = 0.7  # of the numbers, in one perturbation
CLIMBERS, OFFSPRING, OFFSPRING_PER_WANTED = 10, 100, 6
APART = 0.12  # root mean square, in units: climbers are on different hills


def distances(points: Matrix, u: Vector, is_free: Mask, choices: list[int]) -> Vector:
    """Root mean square over the free parameters, where two options are one unit apart."""
    gaps = points - u
    if choices:
        gaps[:, choices] = gaps[:, choices] != 0
    shares: Vector = is_free / max(int(is_free.sum()), 1)
    return np.sqrt(gaps**2 @ shares)


class Domain:
    """The part of `region` within `reach` of `centre`, which is in it. Points are on the steps.

    They may miss an equality a little, so take settings from `setting`.
    """

    def __init__(
        self, region: Region, centre: Vector, reach: Vector, rng: np.random.Generator
    ) -> None:
        self.region, self.centre, self.rng = region, centre, rng
        self._space = space = region.space
        self._choices = list(space.choices)
        self._cells = space.cells(centre)
        reach = np.maximum(reach, self._cells)
        reach[self._choices] = np.inf
        self.reach = reach
        self.lower = np.maximum(space.lower, centre - reach)
        self.upper = np.minimum(space.upper, centre + reach)
        self.is_free: Mask = self.lower < self.upper

    def setting(self, u: Vector) -> Vector | None:
        return round_into(self.region, self.region.clip(u))

    def distances(self, points: Matrix, u: Vector) -> Vector:
        return distances(points, u, self.is_free, self._choices)

    def sample(self, count: int, overshoot: float = OVERSHOOT, restored: int = 1) -> Matrix:
        """Up to `count` random points, from all the pieces of the region that they can reach."""
        points = self._uniform(count := self._afforded(count), overshoot)
        anchors = [self.centre]
        if self.region.names and self._space.size <= MOST_FOR_RESTORING:
            paths = [polyak(self.region, self.region.clip(u)) for u in points[:restored]]
            anchors += [np.clip(path[0], self.lower, self.upper) for path in paths if path]
        chosen = np.array(anchors)[self.rng.integers(len(anchors), size=count)]
        return self.repair(np.vstack([points, anchors[1:] or points[:0]]), chosen)

    def perturb(self, points: Matrix, count: int, scale: float | Vector) -> Matrix:
        """Up to `count` points, each a normal step of this scale from one of `points`."""
        count = self._afforded(count)
        scale = self.rng.choice(np.ravel(scale), (count, 1))
        rng, shape = self.rng, (count, self._space.size)
        parents = points[rng.integers(len(points), size=count)]
        steps = np.maximum(scale, self._cells / 2) * rng.normal(size=shape)
        moved = parents + steps * (rng.random(shape) < MOVED_SHARE)
        if choices := self._choices:
            is_redrawn = rng.random((count, len(choices))) < 1 / max(self.is_free.sum(), 1)
            redrawn = self._uniform(count, 0.0)[:, choices]
            moved[:, choices] = np.where(is_redrawn, redrawn, parents[:, choices])
        return self.repair(moved, parents)

    def climb(
        self, merit: Merit, seeds: Matrix, scales: Vector, wanted: int = 0
    ) -> tuple[Matrix, Vector]:
        """All the points tried, and their merits, in one round of random search for each scale.

        The search is broader if many good points are `wanted`, and not only the best.
        """
        climbers, count = CLIMBERS + wanted // 2, OFFSPRING + OFFSPRING_PER_WANTED * wanted
        points, merits = seeds, merit(seeds)
        for scale in scales:
            parents = points[self.apart(points, merits, climbers)]
            if len(offspring := self.perturb(parents, count, scale)):
                points, merits = np.vstack([points, offspring]), np.append(merits, merit(offspring))
        return points, merits

    def apart(self, points: Matrix, merits: Vector, count: int, distance: float = APART) -> Indices:
        """The best point, then the best that is far from those so far, and so on."""
        order = np.argsort(-merits, kind="stable")
        ranked, is_left, chosen = points[order], np.ones(len(order), bool), list[int]()
        while len(chosen) < count and is_left.any():
            chosen.append(best := int(is_left.argmax()))
            is_left &= self.distances(ranked, ranked[best]) > distance
        return order[chosen]

    def repair(self, points: Matrix, anchors: Matrix | None = None) -> Matrix:
        """The points, brought inside. One that breaks a constraint backs off toward its anchor.

        Those that this does not mend are dropped.
        """
        points = self._rounded(
            project_many(self.region, points, (self.lower, self.upper), self.centre)
        )
        is_inside = self._holds(points)
        broken = np.flatnonzero(~is_inside[: 0 if anchors is None else len(anchors)])
        if anchors is not None and len(broken):
            near, far = anchors[broken], points[broken]
            near[:, self._choices] = far[:, self._choices]
            for _ in range(BISECTIONS):
                holds = self._holds(middle := self._rounded((near + far) / 2))
                near[holds], far[~holds] = middle[holds], middle[~holds]
                is_inside[broken[holds]] = True
            points[broken] = near
        return points[is_inside]

    def _afforded(self, count: int) -> int:
        return round(CHECKED_SHARE * count) if self.region.names else count

    def _uniform(self, count: int, overshoot: float) -> Matrix:
        beyond = np.maximum(overshoot * (self.upper - self.lower), self._cells / 2)
        beyond[self._choices] = self._cells[self._choices] / 2
        return self.rng.uniform(self.lower - beyond, self.upper + beyond, (count, len(beyond)))

    def _rounded(self, points: Matrix) -> Matrix:
        space = self._space
        return space.to_point(space.grid.round(space.to_setting(points))) if space.grid else points

    def _holds(self, points: Matrix) -> Mask:
        if not self.region.names:
            return np.ones(len(points), bool)
        settings = self._space.grid.round(self._space.to_setting(points))
        values = np.reshape(
            [self.region.values_at(x) for x in settings], (-1, len(self.region.names))
        )
        return np.asarray((values <= 0).all(axis=1))
