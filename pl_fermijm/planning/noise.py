"""The error that a plan is predicted to leave on a noisy machine, by which plans are compared.

The model is rough, and only ranks plans: it enters no estimate and no error bar. Each gate and
readout errs at the machine's median rate, and an error scrambles the parities that it touches.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pl_fermijm.majorana.jordan_wigner import to_paulis
from pl_fermijm.majorana.minors import mode_minors
from pl_fermijm.majorana.subsets import by_size, rank, sign_products, subsets
from pl_fermijm.majorana.terms import Terms
from pl_fermijm.plans.basis import Gaussian
from pl_fermijm.plans.plan import Plan
from pl_fermijm.plans.setting import FixedSetting, FramedSetting, Setting
from pl_fermijm.targets.target import Target

#: Compiled circuits have about this many one-qubit gates for each two-qubit gate.
_TURNS_A_GATE = 4
#: Of the shots that met an error, this part still has the right particle numbers, and this part of
#: those is unharmed. Both are from the emulator, on 4 to 8 modes.
_PASSING, _UNHARMED = 0.2, 0.5
#: Calibration takes about as many shots as the state does, and adds as much variance.
_CALIBRATION_FACTOR = 5.0
#: Calibration leaves room for about this part of the shots to meet the state's least shots.
_STATE_SHARE = 0.25


class Rates(NamedTuple):
    """The chances of an error: in a two-qubit gate with its one-qubit gates, and in a readout."""

    gate: float
    readout: float


@lru_cache(maxsize=16)
def rates_of(target: Target) -> Rates:
    single = np.median([1 - qubit.gate_fidelity for qubit in target.qubits])
    double = np.median([1 - edge.fidelity for edge in target.edges or ()] or [0.0])
    readout = np.median([1 - qubit.readout_fidelity for qubit in target.qubits])
    # An infidelity r is a chance of r·d/(d − 1) that a gate on d levels depolarises.
    return Rates(float(4 / 3 * double + _TURNS_A_GATE * 2 * single), float(readout))


@dataclass(frozen=True, eq=False)
class Forecast:
    """A plan's error on one machine, summed over its operators.

    Attributes:
        variances: of one shot of each setting.
        floor: the squared error that no shots remove.
        least_shots: of one setting.
    """

    plan: Plan
    variances: np.ndarray
    floor: float
    least_shots: float

    def squared_error(self, shots: int) -> float:
        """Where the least shots of the small settings are taken from the large ones."""
        wanted = np.maximum(shots * self.plan.shares, self.least_shots)
        return self.floor + float((self.variances / wanted).sum() * wanted.sum() / shots)


@dataclass(frozen=True, eq=False)
class Noise:
    """How a plan would be run.

    Attributes:
        occupations: on the plan's wires, a determinant near the state.
        prepared_gates: the two-qubit gates that prepare the state.
        mitigated: whether the damping is calibrated away, at the price of variance.
    """

    target: Target
    occupations: np.ndarray
    prepared_gates: int
    mitigated: bool

    def forecast(self, plan: Plan, gates: Sequence[int], checked: Sequence[bool]) -> Forecast:
        """The plan's error.

        Args:
            gates: for each setting, the two-qubit gates of its whole circuit.
            checked: for each setting, whether shots with wrong particle numbers are dropped.
        """
        each = zip(plan.settings, gates, checked, strict=True)
        variances = np.array([self._variance(*row) for row in each])
        least, floor = float(self.target.min_shots), plan.frame_variance
        if self.mitigated:
            return Forecast(plan, _CALIBRATION_FACTOR * variances, floor, least / _STATE_SHARE)
        return Forecast(plan, variances, floor + self._squared_bias(plan, gates), least)

    def _survival(self, sizes: np.ndarray, n_modes: int, gates: int, read: bool) -> np.ndarray:
        """Of parities on this many qubits, each of which a gate touches with chance 2/n."""
        rates = rates_of(self.target)
        touched = 1 - (1 - min(1.0, 2 / n_modes)) ** sizes
        return np.exp(-rates.gate * gates * touched) * (1 - 2 * rates.readout) ** (read * sizes)

    def _variance(self, setting: Setting, gates: int, checked: bool) -> float:
        n, (sizes, weights) = setting.shape[0], _readings(setting)
        squares = (weights**2).sum(axis=1)
        damping = squares @ self._survival(sizes, n, gates, True) / (squares.sum() or 1.0)
        passing, rates = 1.0, rates_of(self.target)
        if checked:
            clean = np.exp(-rates.gate * gates - rates.readout * n)
            passing = clean + _PASSING * (1 - clean)
            damping = max(damping, (clean + _UNHARMED * (passing - clean)) / passing)
        noiseless = setting.predicted().sum()
        mixed = noiseless if isinstance(setting, FramedSetting) else squares.sum()
        variance = damping * noiseless + (1 - damping) * mixed
        return float(variance / (passing * max(damping, 1e-6) ** 2) if self.mitigated else variance)

    def _squared_bias(self, plan: Plan, gates: Sequence[int]) -> float:
        """What damping takes from the determinant's value, and from terms of unknown sign."""
        n = len(plan.wires)
        prepared = self._survival(np.array(2), n, self.prepared_gates, False)
        bias, scatter = np.zeros(plan.terms.n_operators), 0.0
        for setting, own in zip(plan.settings, gates, strict=True):
            sizes, weights = _readings(setting)
            survival = prepared * self._survival(sizes, n, max(own - self.prepared_gates, 0), True)
            bias += ((1 - survival) * _means(setting, self.occupations)) @ weights
            scatter += (prepared - survival) ** 2 @ (weights**2).sum(axis=1)
        return float(bias @ bias + scatter)


def _readings(setting: Setting) -> tuple[np.ndarray, np.ndarray]:
    """The number of bits in each thing that a setting reads, and its weights."""
    if isinstance(setting, FixedSetting):
        return setting.parities.sum(axis=1), setting.weights
    assert isinstance(setting, FramedSetting)
    x, z, _ = to_paulis(setting.terms.monomials)
    sizes = setting.terms.degrees // 2 if setting.ensemble.gaussian else (x | z).sum(axis=1)
    return sizes, setting.terms.coefficients


def _means(setting: Setting, occupations: np.ndarray) -> np.ndarray:
    """Of each thing that a setting reads, in a determinant."""
    outcomes = 2.0 * occupations - 1
    if isinstance(setting, FramedSetting):
        return _monomial_means(setting.terms, outcomes)
    assert isinstance(setting, FixedSetting)
    if not isinstance(setting.basis, Gaussian):
        return np.where(setting.parities, setting.basis.axes[:, 2] * outcomes, 1).prod(axis=1)
    n, means = len(outcomes), np.zeros(len(setting.parities))
    for size, positions, modes in by_size(setting.parities):
        sets = subsets(n, size)
        rows = (2 * sets[:, :, None] + [0, 1]).reshape(len(sets), -1)
        every = mode_minors(setting.basis.rotation, rows) @ outcomes[sets].prod(axis=1)
        means[positions] = every[rank(modes, n)]
    return means


def _monomial_means(terms: Terms, outcomes: np.ndarray) -> np.ndarray:
    x, z, signs = to_paulis(terms.monomials)
    return ~x.any(axis=1) * signs * sign_products(-outcomes[None], z)[0]
