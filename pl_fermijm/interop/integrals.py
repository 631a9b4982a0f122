"""Real molecular integrals, and the Hamiltonian that they define."""

from dataclasses import dataclass

import numpy as np

from pl_fermijm.majorana.sums import MajoranaSum
from pl_fermijm.majorana.terms import Terms

#: Symmetries hold to this fraction of the largest integral where only rounding breaks them.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Integrals:
    """H = core + Σ h_pq a†_p a_q + ½ Σ (pq|rs) a†_p a†_r a_s a_q, over spin orbitals.

    Attributes:
        one_body: h for spin up and for spin down, each (N, N).
        same_spin: (↑↑|↑↑) and (↓↓|↓↓), each (N, N, N, N).
        mixed: (↑↑|↓↓).
    """

    core: float
    one_body: tuple[np.ndarray, np.ndarray]
    same_spin: tuple[np.ndarray, np.ndarray]
    mixed: np.ndarray

    @classmethod
    def of_interaction(cls, core: float, one: np.ndarray, two: np.ndarray) -> "Integrals | None":
        """Those of core + Σ one a†_p a_q + Σ two a†_p a†_q a_r a_s, with spins interleaved.

        None unless the tensors keep each spin and have the symmetry of real orbitals.
        """
        if len(one) % 2 or np.imag(core) or one.imag.any() or two.imag.any():
            return None
        n = len(one) // 2
        one, two = one.real.reshape(n, 2, n, 2), two.real.reshape((n, 2) * 4)
        for spins in np.ndindex(2, 2, 2, 2):
            if sum(spins[:2]) != sum(spins[2:]) and _spin_block(two, *spins).any():
                return None
        if one[:, 0, :, 1].any() or one[:, 1, :, 0].any():
            return None
        up, mixed, down = _exchanged(two, 0, 0), _exchanged(two, 0, 1), _exchanged(two, 1, 1)
        # Within a spin only (pq|rs) − (ps|rq) is known. This is one symmetric tensor that gives it.
        same_spin = (up + up.swapaxes(0, 1)) / 3, (down + down.swapaxes(0, 1)) / 3
        one_body = one[:, 0, :, 0], one[:, 1, :, 1]
        pairs_first = [tensor.transpose(2, 3, 0, 1) for tensor in (mixed, *same_spin)]
        for tensor in (*one_body, mixed, *same_spin, *pairs_first):
            if abs(tensor - tensor.swapaxes(0, 1)).max() > _ROUNDING * abs(tensor).max():
                return None
        integrals = cls(float(np.real(core)), one_body, same_spin, mixed)
        for spin, tensor in enumerate((up, down)):
            if abs(integrals._antisymmetrised(spin) - tensor).max() > _ROUNDING * abs(tensor).max():
                return None
        return integrals

    @property
    def n_modes(self) -> int:
        return 2 * len(self.mixed)

    def to_terms(self) -> Terms:
        """H with spins interleaved.

        Against a symmetric tensor, a†_p a_q is (δ_pq + Q_pq)/2 with Q_pq = iγ_{2p}γ_{2q+1}.
        """
        constant = self.core + np.einsum("ppqq", self.mixed) / 4
        parts = [self._products(self.mixed / 4, 0, 1)]
        for spin, across in enumerate((self.mixed, self.mixed.transpose(2, 3, 0, 1))):
            h, exchanged = self.one_body[spin], self._antisymmetrised(spin)
            constant += np.trace(h) / 2 + np.einsum("ppqq", exchanged) / 8
            field = np.einsum("pqrr", exchanged) + np.einsum("pqrr", across)
            ascending = ~np.tri(len(h), dtype=bool)
            once = ascending[:, None, :, None] & ascending[None, :, None, :]
            parts.append(self._products(h / 2 + field / 4, spin))
            parts.append(self._products(exchanged * once / 4, spin, spin))
        parts.append(MajoranaSum(np.zeros((1, 0), bool), np.array([constant])))
        total = MajoranaSum.joined(parts, self.n_modes)
        return Terms(total.monomials, total.coefficients.real[:, None])

    def diagonal(self) -> tuple[np.ndarray, np.ndarray]:
        """h and W such that the determinant with occupations x has energy core + h·x + x·Wx/2."""
        h, pairs = np.empty(self.n_modes), np.empty((self.n_modes, self.n_modes))
        for spin in (0, 1):
            h[spin::2] = np.diag(self.one_body[spin])
            pairs[spin::2, spin::2] = np.einsum("ppqq->pq", self._antisymmetrised(spin))
        pairs[0::2, 1::2] = np.einsum("ppqq->pq", self.mixed)
        pairs[1::2, 0::2] = pairs[0::2, 1::2].T
        return h, pairs

    def _antisymmetrised(self, spin: int) -> np.ndarray:
        """(pq|rs) − (ps|rq)."""
        return self.same_spin[spin] - self.same_spin[spin].swapaxes(1, 3)

    def _products(self, tensor: np.ndarray, *spins: int) -> MajoranaSum:
        """Σ tensor[p, q, …] Q_pq …, with one spin for each Q."""
        offsets = [2 * spin + odd for spin in spins for odd in (0, 1)]
        values = tensor[tensor != 0] * 1j ** len(spins)
        return MajoranaSum.of_products(4 * np.argwhere(tensor) + offsets, values, self.n_modes)


def _spin_block(two: np.ndarray, *spins: int) -> np.ndarray:
    return two[:, spins[0], :, spins[1], :, spins[2], :, spins[3]]


def _exchanged(two: np.ndarray, s: int, t: int) -> np.ndarray:
    """The coefficient of a†_p a†_r a_s a_q, indexed p, q, r, s, where p and r have spins s, t."""
    return (
        np.einsum("prsq->pqrs", _spin_block(two, s, t, t, s))
        + np.einsum("rpqs->pqrs", _spin_block(two, t, s, s, t))
        - np.einsum("prqs->pqrs", _spin_block(two, s, t, s, t))
        - np.einsum("rpsq->pqrs", _spin_block(two, t, s, t, s))
    )
