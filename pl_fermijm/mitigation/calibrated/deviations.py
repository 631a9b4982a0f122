"""The standard deviation of one shot of each circuit, as predicted for splitting the shots.

A plan is made for states near the lowest. A calibration circuit is further from it, and its shots
can spread several times as far. On a few modes that is computed, which saves up to a third of the
shots. No estimate and no error bar depends on it.
"""

from threading import Lock

import numpy as np
from cachetools import LRUCache, cached

from pl_fermijm.mitigation.calibrated.budget import Choice
from pl_fermijm.mitigation.calibrated.family import Family
from pl_fermijm.mitigation.calibrated.interpolation import Node
from pl_fermijm.mitigation.sectors import basis_bits
from pl_fermijm.plans.sample import parities
from pl_fermijm.plans.variance import outcome_probabilities

#: Whole distributions of more modes would take longer than the circuits take to compile.
_MOST_MODES = 10
#: The part of the shots that is taken to be pure noise. It is 2% to 30% on today's machines, and
#: the error is within 5% of its least over that range.
_NOISY_PART = 0.05


def deviations(family: Family, choice: Choice) -> np.ndarray:
    """Shape (1 + J, C): for a typical state and each node, in each setting, up to a factor."""
    plan = family.plan
    if plan.framed or len(plan.wires) > _MOST_MODES:
        return np.tile(plan.shares, (1 + len(choice.nodes), 1))
    nodes = np.array([_moments(family, node) for node in choice.nodes])
    # The states' moments are interpolated as their errors are.
    moments = np.concatenate([np.tensordot(choice.multiples, nodes, axes=1), nodes])
    variances = np.maximum(moments[:, :, 1] - moments[:, :, 0] ** 2, 0.0).sum(axis=2)
    states, nodes = np.split(variances, [len(choice.multiples)])
    in_noise = np.array(
        [
            (parities(selection.pure_noise(), setting.parities) @ setting.weights).var(axis=0).sum()
            for setting, selection in zip(plan.fixed, family.selections, strict=True)
        ]
    )
    # A state far from all nodes spreads as noise does. No setting goes without its share of doubt.
    in_noise += _NOISY_PART * plan.shares * (np.sum(in_noise) or 1.0)
    unknown = min(choice.unexplained**2, 1.0)
    typical = (1 - unknown) * states.mean(axis=0) + unknown * in_noise
    return np.sqrt(np.vstack([typical, nodes]) + _NOISY_PART * in_noise)


@cached(LRUCache(1024), key=lambda family, node: (family.key, node), lock=Lock())
def _moments(family: Family, node: Node) -> np.ndarray:
    """Shape (C, 2, K): the mean and the mean square of a shot, without noise."""
    columns, bits = family.state(node).columns(), basis_bits(len(family.plan.wires))
    moments = []
    for setting in family.plan.fixed:
        chances = outcome_probabilities(columns, setting.basis)
        values = parities(bits, setting.parities) @ setting.weights
        moments.append([chances @ values, chances @ values**2])
    return np.array(moments)
