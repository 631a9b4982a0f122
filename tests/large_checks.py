"""What the tests and the benchmark of factorised plans share."""

from contextlib import contextmanager
from unittest import mock

import numpy as np

from pl_fermijm.circuits.measurement import batch_circuits
from pl_fermijm.planning import cache
from pl_fermijm.planning.tailored.operators import limits
from pl_fermijm.plans.batch import Batch
from tests import free_fermions


@contextmanager
def past_the_search():
    """Within it every molecule is too large for the search, and has a plan cache of its own."""
    with mock.patch.object(limits, "MOST_DIMENSIONS", 0), mock.patch.object(cache, "_plans", {}):
        yield


def mean_of_circuits(plan, preparation):
    """The estimate at infinite shots of a plan of fixed matchgate circuits, from their gates."""
    total = plan.terms.constants[0]
    for setting in plan.settings:
        ((gates, readout),) = batch_circuits(Batch(setting.basis, np.ones(1, int)), plan.wires)
        gamma = free_fermions.covariance([*preparation, *gates], len(plan.wires))
        singles, products = free_fermions.moments(gamma)
        np.fill_diagonal(products, singles)
        # A parity's first and last mode are the same where it has only one.
        wires = np.array(readout)
        first, last = (
            wires[setting.parities.argmax(1)],
            wires[::-1][setting.parities[:, ::-1].argmax(1)],
        )
        total += products[first, last] @ setting.weights[:, 0]
    return total
