"""Which calibration circuits a call runs, and how its shots are split.

The variance of Σ_j c_j · (mean of circuit j) is least with shots in proportion to |c_j|, where one
shot of each circuit has about the same variance. Shots that are remembered count as spent.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pl_fermijm.execution.schedule import apportion
from pl_fermijm.mitigation.calibrated import interpolation
from pl_fermijm.mitigation.calibrated.interpolation import Node

#: The terms of a sum are results too. Their own variances count by this much beside the sum's.
_TERMS_WEIGHT = 0.1
#: An angle is calibrated where that is worth at least this part of the least shots of a circuit.
#: Otherwise its error is far below the shot noise, and is left to the error bar.
_WORTH_RUNNING = 0.1
#: The least shots of all calibration circuits together may take this much of the spare shots.
_MOST_FORCED = 0.6
#: Every call gives this share to calibration, so that a long run's shared error keeps falling.
_LEAST_CALIBRATION = 0.15
#: The twin's least shots, as a share of the states'.
_LEAST_TWIN_SHARE = 0.1
#: The most shots of the checks, as a share of the states'. They size an error and correct nothing.
_MOST_CHECK_SHARE = 0.5
#: Where the calibration leaves more than _FAR of an error, the error bar rests on the checks, and
#: it takes several to be sure that they did not all miss the noise by chance.
_FEW_CHECKS, _MANY_CHECKS, _FAR = 2, 6, 0.1
#: An angle below this is not worth checking.
_LEAST_CHECKED = 0.01


@dataclass(frozen=True, eq=False)
class Wishes:
    """E estimates that can share their calibration.

    Attributes:
        points: shape (E, D). The first P columns are angles, and can be calibrated.
        phases: shape (P,), True where an angle makes no superposition.
        sums: shape (S, E), the sums that are wanted, each scaled by its share of the shots.
    """

    points: np.ndarray
    phases: np.ndarray
    sums: np.ndarray

    def importance(self, multiples: np.ndarray) -> np.ndarray:
        """The shots that each column's circuit deserves, as a share of those of the states."""
        terms = (self.sums**2).sum(axis=0) @ multiples**2
        together = ((self.sums @ multiples) ** 2).sum(axis=0)
        return np.sqrt((1 - _TERMS_WEIGHT) * together + _TERMS_WEIGHT * terms)

    @cached_property
    def pairs(self) -> dict[tuple[Node, ...], np.ndarray]:
        """Each pair of nodes that some angle needs, with its multiples (E, 2), largest first."""
        pairs: dict[tuple[Node, ...], np.ndarray] = {}
        for row, point in enumerate(self.points):
            for angle in range(len(self.phases)):
                along = interpolation.coefficients(point, angle)
                if tuple(along) not in pairs:
                    pairs[tuple(along)] = np.zeros((len(self.points), 2))
                pairs[tuple(along)][row] = list(along.values())
        return dict(sorted(pairs.items(), key=lambda pair: -self.importance(pair[1]).sum()))


@dataclass(frozen=True, eq=False)
class Choice:
    """The calibration circuits of a call, the twin first.

    Attributes:
        multiples: shape (E, J), of each node's error in each estimate's.
        importance: shape (J,), as in ``Wishes.importance``.
        unexplained: what the calibration leaves of errors of size 1.
    """

    nodes: list[Node]
    multiples: np.ndarray
    importance: np.ndarray
    unexplained: float


def choose(
    wishes: Wishes,
    remembered: Mapping[Node, int],
    affordable: float,
    most_new: int,
    is_cheap: Callable[[Node], bool],
) -> Choice:
    """The nodes that are worth their shots.

    Args:
        affordable: how many circuits the call's shots would pay for, at the least shots for each.
        most_new: a bound on the nodes that are not remembered.
        is_cheap: whether a node's noiseless state is known.
    """
    most_new = min(most_new, _most_forced(affordable - len(wishes.points)))
    columns: dict[Node, np.ndarray] = {(): np.ones(len(wishes.points))}

    def admits(nodes: Sequence[Node], importance: float) -> bool:
        new = {*columns, *nodes} - set(remembered)
        worthwhile = importance * affordable / 2 >= _WORTH_RUNNING * len(new.difference(columns))
        return len(new) <= most_new and worthwhile and all(map(is_cheap, nodes))

    for nodes, multiples in wishes.pairs.items():
        if admits(nodes, wishes.importance(multiples).sum()):
            for node, column in zip(nodes, multiples.T, strict=True):
                columns[node] = columns.get(node, 0.0) + column
                columns[()] = columns[()] - column
    importance = wishes.importance(np.column_stack(list(columns.values()))).tolist()
    unexplained = _unexplained(wishes, columns)
    count = _FEW_CHECKS if unexplained < _FAR else _MANY_CHECKS
    check_share = min(unexplained, _MOST_CHECK_SHARE) / count
    for node in _checks(wishes, count, is_cheap):
        if admits([node], check_share):
            columns[node] = np.zeros(len(wishes.points))
            importance.append(check_share)
    # The twin also gives the damping, even where its error cancels.
    importance[0] = max(importance[0], _LEAST_TWIN_SHARE)
    multiples = np.column_stack(list(columns.values()))
    return Choice(list(columns), multiples, np.array(importance), unexplained)


def _unexplained(wishes: Wishes, columns: dict[Node, np.ndarray]) -> float:
    """What the calibration leaves of errors of size 1, over all sums."""
    nodes = np.array([interpolation.point_of(node, wishes.points.shape[1]) for node in columns])
    left = interpolation.unexplained(wishes.points, nodes, np.column_stack(list(columns.values())))
    return float(np.sqrt(max(np.trace(wishes.sums @ left @ wishes.sums.T), 0.0)))


def _checks(wishes: Wishes, count: int, is_cheap: Callable[[Node], bool]) -> list[Node]:
    """On as many of the largest angles as leave few determinants."""
    sizes = abs(np.sin(wishes.points[:, : len(wishes.phases)] / 2)).mean(axis=0)
    largest = np.argsort(-sizes, kind="stable")[: np.count_nonzero(2 * sizes > _LEAST_CHECKED)]
    phases, others = largest[wishes.phases[largest]], largest[~wishes.phases[largest]]
    for size in range(interpolation.MOST_CHECKED, 0, -1):
        nodes = interpolation.checks([phases, others], size, count)
        if all(map(is_cheap, nodes)):
            return [node for node in nodes if not interpolation.is_among(node, wishes.points)]
    return []


def split(
    budgets: np.ndarray, importance: np.ndarray, known: np.ndarray, least: int, most_nodes: int
) -> tuple[np.ndarray, np.ndarray]:
    """Whole units of shots for each state and each node, which add up to the budgets.

    Args:
        budgets: each estimate's units.
        known: the units that are remembered of each node.
        least: the fewest units of a preparation that is run at all.
        most_nodes: a bound on the nodes that are run.
    """
    total = math.floor(budgets.sum() + 1e-9)
    wanted = _topped_up(np.append(1.0, importance), np.append(0.0, known), total)[1:]
    if wanted.sum() < _LEAST_CALIBRATION * total:
        wanted = _topped_up(importance, known, _LEAST_CALIBRATION * total)
    # A remembered node is run again only where it lacks the least shots, or lacks most of all.
    optional = (known > 0) & (wanted >= min(least, wanted.max()))
    room = min(most_nodes, _most_forced(total / least - len(budgets))) - np.sum(known == 0)
    neediest = np.argsort(np.where(optional, -wanted, 0.0), kind="stable")[: max(room, 0)]
    run = known == 0
    run[neediest] |= optional[neediest]
    for_states = (total - wanted.sum()) * budgets / budgets.sum()
    shares = np.append(for_states, wanted[run] * wanted.sum() / (wanted[run].sum() or 1.0))
    counts = apportion(total, shares, np.full(len(shares), least))
    for_nodes = np.zeros(len(known), int)
    for_nodes[run] = counts[len(budgets) :]
    return counts[: len(budgets)], for_nodes


def _most_forced(spare: float) -> int:
    """The nodes that may be run, where the shots would pay for this many beside the states."""
    return max(1, int(_MOST_FORCED * spare))


def _topped_up(importance: np.ndarray, known: np.ndarray, total: float) -> np.ndarray:
    """Add ``total`` to what is known, so that the sums come nearest to being ∝ importance."""
    short = importance > 0
    while True:
        level = (total + known[short].sum()) / importance[short].sum()
        added = np.where(short, level * importance - known, 0.0)
        if (added >= 0).all():
            return added
        short &= added >= 0
