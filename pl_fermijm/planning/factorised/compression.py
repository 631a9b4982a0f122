"""Factors that add up to a two-body tensor exactly, with little variance.

1. The largest terms of the usual double factorisation give the main circuits. Their rotations,
   couplings and fields then minimise the variance, while an augmented Lagrangian pulls their sum
   towards the tensor.
2. Circuits with random rotations join them, to take up what they miss.
3. All of them minimise the misfit alone, down to rounding. Random rotations point in all directions
   alike, so this is well conditioned once the parameters outnumber the tensor's entries.
"""

from dataclasses import dataclass
from math import ceil

import numpy as np
from scipy.linalg import expm

from pl_fermijm.planning.factorised import wick
from pl_fermijm.planning.factorised.descent import descend, turning_curvatures
from pl_fermijm.planning.factorised.factors import Contraction, Factors
from pl_fermijm.planning.factorised.tensors import Tensors, all_blocks, coulomb, packing

#: Main circuits for each orbital. With three, too few random ones remain for a quick exact fit.
_MAIN_CIRCUITS = 2
#: The random circuits alone have this many parameters for each entry of the tensor, where the limit
#: allows. The misfit then falls tenfold or more in a round.
_SURPLUS = 1.3
#: All circuits together need this many, or the misfit falls too slowly.
_LEAST_SURPLUS = 1.35
#: Rounds of steps 1 and 2. On H2O in cc-pVDZ, step 2 takes a quarter off the variance.
_MAIN_ROUNDS, _JOINT_ROUNDS = 5, 5
#: The penalty grows by this factor in a round. Faster growth ends at a higher variance.
_GROWTH = 1.6
#: Steps in a round. After that many the couplings have moved, and their scales are out of date.
_STEPS = 40
#: Below this fraction of G the misfit is nearly linear, so that rounds can be long. It then needs
#: double precision.
_FINE, _FINE_STEPS = 3e-4, 200
#: Step 3 ends at this fraction of the tensors' norm, safely within what counts as rounding.
_EXACT = 4e-9
#: It gives up after this many rounds, which is several times what 32 orbitals take.
_MOST_EXACT_ROUNDS = 20
#: Deviations are smoothed by this fraction of their mean, so that no circuit falls out of use.
_SMOOTHING = 0.1
#: The first rotations are turned by random angles of about this size, off any saddle of symmetry.
_JITTER = 0.02
#: Turning costs at least this curvature, in units of a typical circuit's squared deviation in steps
#: 1 and 2, and of its part of the squared misfit in step 3. It keeps idle circuits from spinning.
_LEAST_TURNING, _LEAST_EXACT_TURNING = 0.02, 20.0


def circuit_range(n_orbitals: int) -> tuple[int, int]:
    """The fewest circuits that fit a general tensor, and how many are worth having."""
    pairs = n_orbitals * (n_orbitals + 1) // 2
    # Each circuit has N² parameters: the angles of U and the entries of Z.
    even = pairs * (pairs + 1) / 2 / n_orbitals**2
    return ceil(_LEAST_SURPLUS * even) + 2, _MAIN_CIRCUITS * n_orbitals + ceil(_SURPLUS * even) + 2


def compress(tensors: Tensors, state: np.ndarray, n_circuits: int) -> Factors:
    """Factors for this many circuits. The last has no couplings, and takes the one-body rest."""
    n, rng = tensors.n_orbitals, np.random.default_rng(0)
    norm = np.linalg.norm(tensors.two_body)
    fit = _Fit(Tensors(tensors.one_body / norm, tensors.two_body / norm), state, n_circuits)
    # With few circuits, the random ones keep three quarters.
    main = min(_MAIN_CIRCUITS * n, max(n_circuits // 4, n_circuits - circuit_range(n)[0]))
    factors = _double_factorisation(fit.tensors, main, rng)
    unit = np.sqrt(wick.variances(factors.unrestricted(), state).values).mean()
    penalty, multipliers = 1 / unit, np.zeros(tensors.two_body.shape)
    for round_ in range(_MAIN_ROUNDS + _JOINT_ROUNDS):
        if round_ == _MAIN_ROUNDS:
            shape = len(factors.orbitals), n_circuits - 1 - factors.n_circuits, n, n
            factors = factors.joined(Factors.idle(np.linalg.qr(rng.normal(size=shape))[0]))
        factors = fit.lower_variance(factors, penalty, multipliers, unit)
        multipliers = multipliers + penalty * fit.weighed(fit.misfit(Contraction.of(factors)))
        penalty *= _GROWTH
    tolerance = _EXACT * np.hypot(1, np.linalg.norm(fit.tensors.one_body))
    for _ in range(_MOST_EXACT_ROUNDS):
        error = float(np.linalg.norm(fit.misfit(Contraction.of(factors))))
        if error < tolerance:
            break
        factors = fit.lower_misfit(factors, error, tolerance)
    rest = wick.unmeasured_one_body(factors.unrestricted(), fit.one_body_target(factors))
    last = Factors.idle(np.linalg.eigh(rest[:, None])[1])
    orbitals, couplings, fields = factors.unrestricted().joined(last)
    return Factors(orbitals, couplings * norm, fields * norm)


def _double_factorisation(tensors: Tensors, count: int, rng: np.random.Generator) -> Factors:
    """The largest terms λ L↑ L↓ of the block ↑↓, each in the eigenbases of its two matrices."""
    n, restricted = tensors.n_orbitals, len(tensors.two_body) == 1
    left, values, right = np.linalg.svd(all_blocks(tensors.two_body)[1])
    vectors = np.array([left.T[:count], right[:count]])
    values = values[:count]
    if restricted:
        values, vectors = values * (vectors[0] * vectors[1]).sum(axis=1), vectors[:1]
    levels, orbitals = np.linalg.eigh(packing(n).unpack(vectors))
    angles = rng.normal(size=orbitals.shape) * _JITTER / np.sqrt(n)
    factors = Factors.idle(orbitals @ expm(angles - angles.mT))
    for block, (s, t) in enumerate(factors.block_spins):
        factors.couplings[block] = np.einsum("c,ck,cl->ckl", values, levels[s], levels[t])
    return factors


@dataclass(frozen=True, eq=False)
class _Fit:
    """The tensors to be matched, with G of norm 1, the model state, and the circuits in the end."""

    tensors: Tensors
    state: np.ndarray
    n_circuits: int

    def misfit(self, contraction: Contraction) -> np.ndarray:
        return self._acting(contraction.tensor() - self.tensors.two_body)

    def weighed(self, blocks: np.ndarray) -> np.ndarray:
        """Blocks with their components along the electron number scaled down.

        All C circuits see the number's square, which would be C times as stiff as other directions.
        It is scaled on both sides, and the misfit is then squared, hence a fourth root.
        """
        n, removed = self.tensors.n_orbitals, 1 - self.n_circuits**-0.25
        number = packing(n).pack(np.eye(n)) / np.sqrt(n)
        blocks = blocks - removed * number[:, None] * (number @ blocks)[:, None]
        return blocks - removed * (blocks @ number)[:, :, None] * number

    def one_body_target(self, factors: Factors) -> np.ndarray:
        """What the fields must add up to: h, and the mean field that moving the means leaves."""
        contraction = Contraction.of(factors)
        # The part of a block that does not act is free, but it has a mean field all the same.
        two_body = contraction.tensor() - self.misfit(contraction)
        total = self.tensors.one_body + coulomb(two_body, self.state)
        return packing(factors.n_orbitals).unpack(total)

    def lower_variance(
        self, start: Factors, penalty: float, multipliers: np.ndarray, unit: float
    ) -> Factors:
        """One round on the total deviation plus the augmented Lagrangian of the misfit."""
        target, full = self.one_body_target(start), start.unrestricted()
        variances = wick.variances(full, self.state).values
        smoothing = _SMOOTHING * np.sqrt(variances).mean()

        def objective(factors: Factors) -> tuple[float, Factors]:
            cost, slopes = self._lagrangian(factors, penalty, multipliers, np.float32)
            deviation, more = wick.total_deviation(factors, self.state, target, smoothing)
            return cost + deviation, Factors(*map(np.add, slopes, more))

        # A deviation σ has a curvature of about 1/σ in the weights.
        own = 1 / np.sqrt(variances + smoothing**2)[:, None]
        last = np.linalg.norm(wick.unmeasured_one_body(full, target))
        of_fields = 2 * (own + 1 / np.hypot(last, smoothing))
        of_couplings = (penalty + own)[..., None]
        of_turns = of_couplings * (turning_curvatures(start) / 2 + _LEAST_TURNING * unit**2)
        gaps = start.fields[..., None] - start.fields[:, :, None]
        of_turns += 2 * of_fields[..., None] * gaps**2
        return descend(objective, start, Factors(of_turns, of_couplings, of_fields), _STEPS)

    def lower_misfit(self, start: Factors, error: float, tolerance: float) -> Factors:
        """One round on the squared misfit, from one of norm ``error``."""
        precision: type = np.float32
        steps = _STEPS
        if error < _FINE:
            precision, steps = np.float64, _FINE_STEPS
        penalty, none = np.array(error**-2), np.zeros(1)
        least = _LEAST_EXACT_TURNING * error**2 / start.n_circuits
        curvatures = Factors(penalty * (turning_curvatures(start) + least), penalty, penalty)

        def objective(factors: Factors) -> tuple[float, Factors]:
            return self._lagrangian(factors, error**-2, none, precision)

        # The objective underrates part of the misfit, so aim at half the tolerance.
        return descend(objective, start, curvatures, steps, goal=(tolerance / 2 / error) ** 2 / 2)

    def _lagrangian(
        self, factors: Factors, penalty: float, multipliers: np.ndarray, precision: type
    ) -> tuple[float, Factors]:
        contraction = Contraction.of(factors, precision)
        misfit = self.weighed(self.misfit(contraction))
        value = ((penalty / 2 * misfit + multipliers) * misfit).sum()
        slopes = self._acting(self.weighed(penalty * misfit + multipliers))
        return float(value), contraction.gradient(slopes)

    def _acting(self, blocks: np.ndarray) -> np.ndarray:
        """Unrestricted blocks, without the part of those of one spin that does not act."""
        if len(blocks) == 1:
            return blocks
        packed = packing(self.tensors.n_orbitals)
        return np.array([packed.acting_part(blocks[0]), blocks[1], packed.acting_part(blocks[2])])
