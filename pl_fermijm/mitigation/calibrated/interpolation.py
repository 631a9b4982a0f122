"""Predicting a circuit's error from the errors of calibration circuits at fixed angles.

A *point* holds each angle's offset from the twin, in units in which an expectation value has
period 2π. A *node* is a calibration circuit: the twin, or the twin with a few angles moved by
whole steps of π/4. Along one angle the error is a + b·sin θ + c·cos θ, which the twin and two
nodes fix. The errors of the angles are added, which leaves out what two angles do together.

To size what is left out, the error is taken to be a random function whose values at two points
correlate as the two states overlap. Its size is fitted to the errors that the nodes show.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import count

import numpy as np

#: Pairs of an angle's index and its steps from the twin, by ascending index. The twin is ().
Node = tuple[tuple[int, int], ...]

#: Steps of π/2 would do without noise. Nearer nodes have less variance, and the interpolation
#: then also follows errors that are not quite sinusoidal, such as those of over-rotated gates.
STEP = math.pi / 4
_STEPS_A_PERIOD = 8
#: A node this near to a point would be the user's own circuit, and is never used for it.
_TOO_NEAR = 0.05
#: The part of the error's variance at twice an angle's frequency, which post-selection adds.
_SECOND_HARMONIC = 0.002
#: A check moves at most this many phases, and as many angles that each double its determinants.
MOST_CHECKED = 6


def coefficients(point: np.ndarray, angle: int) -> dict[Node, float]:
    """The multiples of two nodes' errors, each less the twin's, that one angle adds at a point."""
    others = np.delete(point, angle)
    alone = bool(np.linalg.norm(others) < _TOO_NEAR)
    steps = [next(_steps_from(point[angle], direction, alone)) for direction in (-1, 1)]
    values = np.linalg.solve(_harmonics(STEP * np.array(steps)), _harmonics(point[angle]))
    # Far from the twin in the other angles, these nodes say little and would only add noise.
    values *= np.prod(np.cos(others / 2) ** 2)
    return {((angle, step),): float(value) for step, value in zip(steps, values, strict=True)}


def _steps_from(offset: float, direction: int, alone: bool) -> Iterator[int]:
    """The nodes on one side of an offset, nearest first."""
    for step in count(math.floor(offset / STEP) + (direction > 0), direction):
        if step % _STEPS_A_PERIOD and not (alone and abs(step * STEP - offset) < _TOO_NEAR):
            yield step


def _harmonics(offsets: np.ndarray | float) -> np.ndarray:
    return np.array([np.sin(offsets), 1 - np.cos(offsets)])


def checks(kinds: Sequence[np.ndarray], size: int, count: int) -> list[Node]:
    """Nodes that turn several angles at once, and so show what they do together.

    Their angles and steps are scattered, but are the same in every call.

    Args:
        kinds: lists of angles, largest first. A node takes ``size`` from the top of each.
    """
    rng, nodes = np.random.default_rng(0), []
    for _ in range(count):
        drawn = [rng.permutation(np.sort(kind[: 2 * size]))[:size] for kind in kinds]
        angles = np.sort(np.concatenate(drawn)).tolist()
        steps = rng.choice([-3, -2, -1, 1, 2, 3], len(angles)).tolist()
        nodes.append(tuple(zip(angles, steps, strict=True)))
    return [node for node in dict.fromkeys(nodes) if len(node) > 1]


def point_of(node: Node, size: int) -> np.ndarray:
    point = np.zeros(size)
    for k, steps in node:
        point[k] = steps * STEP
    return point


def is_among(node: Node, points: np.ndarray) -> bool:
    distances = np.linalg.norm(points - point_of(node, points.shape[1]), axis=1)
    return bool(distances.min() < _TOO_NEAR)


def correlations(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Of the errors at two lists of points."""
    result = np.ones((len(first), len(second)))
    for differences in map(np.subtract.outer, first.T, second.T):
        first_harmonic = (1 - _SECOND_HARMONIC) * np.cos(differences)
        result *= (1 + first_harmonic + _SECOND_HARMONIC * np.cos(2 * differences)) / 2
    return result


def unexplained(points: np.ndarray, nodes: np.ndarray, multiples: np.ndarray) -> np.ndarray:
    """The covariance matrix of the points' errors less their predictions, for errors of size 1.

    Args:
        multiples: shape (points, nodes). Each row adds up to 1.
    """
    crossed = multiples @ correlations(nodes, points)
    predicted = multiples @ correlations(nodes, nodes) @ multiples.T
    return correlations(points, points) - crossed - crossed.T + predicted


def joint_variance(point: np.ndarray) -> float:
    """What is left of an error of size 1 at a point, were the error along each angle known."""
    axes = np.diag(point)[point != 0]
    along = np.array([np.prod(np.cos((point - axis) / 2) ** 2) for axis in axes])
    nodes, multiples = np.vstack([0 * point, axes]), np.append(1 - along.sum(), along)
    return float(unexplained(point[None], nodes, multiples[None])[0, 0])
