"""The settings of a factorised Hamiltonian."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from pl_fermijm.majorana.gaussian import orbital_rotation
from pl_fermijm.majorana.minors import feature_masks
from pl_fermijm.majorana.terms import Terms
from pl_fermijm.planning.design import Design
from pl_fermijm.planning.factorised import wick
from pl_fermijm.planning.factorised.factors import Contraction, Factors, projectors
from pl_fermijm.planning.factorised.tensors import BLOCK_SPINS, Tensors, one_body, packing
from pl_fermijm.plans.basis import Gaussian
from pl_fermijm.plans.setting import FixedSetting

#: Shares and one-body weights are fitted to each other this many times. The last gains under 1%.
_BALANCING_ROUNDS = 4
#: No circuit gets less than this fraction of the mean share, in case the model is wrong about it.
_LEAST_SHARE = 0.05
#: Couplings serve an operator whose two-body part is a multiple of theirs to within this fraction.
#: For any other, they would add more terms to the remainder than they take from it.
_ALIKE = 1e-3
#: Against measured variances, the model counts for this many shots, which give one to about 30%.
_MODEL_SHOTS = 20


@dataclass(frozen=True, eq=False)
class FactorisedDesign(Design):
    """Orbital rotations that measure one two-body operator, and any real one-body operator.

    Attributes:
        modes: shape (2, N), the mode of each spin and orbital.
        orbitals: shape (2, C, N, N), as in ``Factors``.
        couplings: shape (3, C, N, N), likewise.
        state: shape (2, N, N), the model state.
        trust: a factor on each share when the one-body terms are divided among the circuits.
    """

    scheme, kind = "tailored", "factorised"
    weighs_remainder = False

    modes: np.ndarray
    orbitals: np.ndarray
    couplings: np.ndarray
    state: np.ndarray
    shares: np.ndarray
    trust: np.ndarray | float = 1.0

    def scope(self, terms: Terms) -> np.ndarray:
        return np.isin(terms.degrees, (2, 4))

    def settings(self, terms: Terms, shares: np.ndarray) -> list[FixedSetting]:
        multiples, n_modes = self._multiples(terms), self.modes.size
        moved = self._moved_fields(one_body(terms, self.modes), multiples, shares * self.trust)
        singles = moved + self._own_weights[..., None] * multiples
        deviations = self._deviations(moved, multiples)
        parities, upper, settings = feature_masks(n_modes), np.triu_indices(n_modes, 1), []
        for circuit, share in enumerate(shares):
            rotation, couplings = np.zeros((2, n_modes, n_modes))
            weights = np.zeros((len(parities), terms.n_operators))
            for spin, modes in enumerate(self.modes):
                rotation[np.ix_(modes, modes)] = self.orbitals[spin, circuit].T
                weights[modes] = singles[spin, circuit]
            for block, (s, t) in zip(self.couplings[:, circuit], BLOCK_SPINS, strict=True):
                couplings[np.ix_(self.modes[s], self.modes[t])] = block
                couplings[np.ix_(self.modes[t], self.modes[s])] = block.T
            weights[n_modes:] = np.outer(couplings[upper], multiples)
            basis = Gaussian(orbital_rotation(rotation))
            settings.append(
                FixedSetting(basis, parities, weights, float(share), deviations[circuit])
            )
        return settings

    def balanced(self, tensors: Tensors) -> "FactorisedDesign":
        """The design with the best shares for the Hamiltonian that it was made for."""
        shares, one = self.shares, np.ones(1)
        for _ in range(_BALANCING_ROUNDS):
            moved = self._moved_fields(tensors.one_body[..., None], one, shares)
            shares = _shares(np.linalg.norm(self._deviations(moved, one), axis=(1, 2)))
        return replace(self, shares=shares)

    def adapted(
        self, terms: Terms, covariances: Sequence[np.ndarray], counts: np.ndarray
    ) -> "FactorisedDesign":
        """The design with shares for the variances seen, which keeps the weights as they are."""
        settings = self.settings(terms, self.shares)
        pairs = zip(settings, covariances, strict=True)
        seen = [np.vdot(setting.weights, matrix @ setting.weights) for setting, matrix in pairs]
        predicted = np.array([setting.predicted().sum() for setting in settings])
        variances = (counts * seen + _MODEL_SHOTS * predicted) / (counts + _MODEL_SHOTS)
        shares = _shares(np.sqrt(variances))
        return replace(self, shares=shares, trust=self.trust * self.shares / shares)

    def to_arrays(self) -> dict[str, np.ndarray]:
        return {
            "modes": self.modes,
            "orbitals": self.orbitals,
            "couplings": self.couplings,
            "state": self.state,
            "shares": self.shares,
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "FactorisedDesign":
        modes, count = arrays["modes"], len(arrays["shares"])
        n = modes.size // 2
        shapes = {
            "modes": (2, n),
            "orbitals": (2, count, n, n),
            "couplings": (3, count, n, n),
            "state": (2, n, n),
            "shares": (count,),
        }
        fit = all(arrays[name].shape == shape for name, shape in shapes.items())
        if not (fit and np.array_equal(np.sort(modes, axis=None), np.arange(2 * n))):
            raise ValueError("the arrays of its factorisation do not fit together")
        return cls(**{name: arrays[name] for name in shapes})

    def _multiples(self, terms: Terms) -> np.ndarray:
        """How many times each operator holds the two-body part that the couplings measure."""
        quartic, multiples = terms.select(terms.degrees == 4), np.zeros(terms.n_operators)
        own = self._acting(self._tensor)
        for index in np.flatnonzero(quartic.coefficients.any(axis=0)):
            operator = Terms(quartic.monomials, quartic.coefficients[:, [index]])
            theirs = self._acting(Tensors.of(operator, self.modes).two_body)
            multiple = (own * theirs).sum() / (own * own).sum()
            if np.linalg.norm(theirs - multiple * own) < _ALIKE * np.linalg.norm(theirs):
                multiples[index] = multiple
        return multiples

    def _acting(self, blocks: np.ndarray) -> np.ndarray:
        packed = packing(self.modes.shape[1])
        mixed = blocks[len(blocks) // 2]
        return np.array([packed.acting_part(blocks[0]), mixed, packed.acting_part(blocks[-1])])

    def _moved_fields(
        self, targets: np.ndarray, multiples: np.ndarray, shares: np.ndarray
    ) -> np.ndarray:
        """Weights on each q_k, shape (2, C, N, K), that add the one-body terms most cheaply.

        They come on top of each circuit's own weights. With A the projectors and K the covariances,
        they are m K⁻¹ Aᵀ λ for a circuit of share m, where λ makes them add up to the target.
        """
        moved = []
        for spin, target in enumerate(targets):
            columns = projectors(self.orbitals[spin])
            rest = target - np.outer(np.tensordot(columns, self._own_weights[spin]), multiples)
            spread = np.linalg.solve(self._covariances[spin], columns.transpose(1, 2, 0))
            spread *= shares[:, None, None]
            solver = cho_factor(np.tensordot(columns, spread))
            fields = spread @ cho_solve(solver, rest)
            # Core orbitals make the system ill conditioned, and one refinement restores its digits.
            fields += spread @ cho_solve(solver, rest - np.tensordot(columns, fields))
            moved.append(fields)
        return np.array(moved)

    def _deviations(self, moved: np.ndarray, multiples: np.ndarray) -> np.ndarray:
        """Each circuit's ``FixedSetting.deviations``. Its two parts are uncorrelated."""
        whitened = np.linalg.cholesky(self._covariances).mT @ moved
        own = self._own_deviations[:, None, None] * multiples
        return np.concatenate([own, *whitened], axis=1)

    @cached_property
    def _tensor(self) -> np.ndarray:
        return Contraction.of(self._without_fields).tensor()

    @cached_property
    def _without_fields(self) -> Factors:
        return Factors(self.orbitals, self.couplings, np.zeros(self.orbitals.shape[:3]))

    @cached_property
    def _covariances(self) -> np.ndarray:
        """Those of the q_k of each spin and circuit."""
        return np.eye(self.modes.shape[1]) - wick.rotated(self.orbitals, self.state) ** 2

    @cached_property
    def _quietest(self) -> Factors:
        """Each circuit with the fields that give it the least variance."""
        slopes = wick.variances(self._without_fields, self.state).gradient.fields
        fields = np.linalg.solve(2 * self._covariances, -slopes[..., None])[..., 0]
        return self._without_fields._replace(fields=fields)

    @cached_property
    def _own_deviations(self) -> np.ndarray:
        return np.sqrt(wick.variances(self._quietest, self.state).values)

    @cached_property
    def _own_weights(self) -> np.ndarray:
        """The weights on each q_k that go with those fields, the means not being moved."""
        means = np.diagonal(wick.rotated(self.orbitals, self.state), axis1=2, axis2=3)[..., None]
        up, mixed, down = self.couplings
        pulls = [up @ means[0] + mixed @ means[1], mixed.mT @ means[0] + down @ means[1]]
        return self._quietest.fields - np.array(pulls)[..., 0]


def _shares(deviations: np.ndarray) -> np.ndarray:
    shares = np.maximum(deviations, _LEAST_SHARE * deviations.mean())
    return shares / shares.sum()
