"""Correlated states as short lists of determinants, and the covariances of operators in them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pl_fermijm.majorana.gaussian import bit_actions, bit_signs
from pl_fermijm.planning.tailored import tuning
from pl_fermijm.planning.tailored.operators.space import Space

#: Determinants times monomials. It holds the time for a state's covariances to seconds.
_MOST_WORK = 40_000_000
#: Matrix elements worked out at once, which take 16 MB.
_CHUNK = 2_000_000


@dataclass(frozen=True, eq=False)
class Expansion:
    """Σ_l amplitudes[l] |strings[l]⟩. Bits above the modes' own label the parts of a mixture."""

    strings: np.ndarray
    amplitudes: np.ndarray

    @classmethod
    def of(cls, signs: np.ndarray) -> "Expansion":
        """The one determinant with these q = ±1."""
        return cls(np.array([to_string(signs)]), np.ones(1))

    def largest(self, count: int) -> "Expansion":
        """The normalised state of the largest amplitudes."""
        sizes = np.abs(self.amplitudes)
        kept = np.argsort(-sizes, kind="stable")[:count]
        kept = kept[sizes[kept] > tuning.LEAST_AMPLITUDE * sizes.max()]
        return Expansion(self.strings[kept], self.amplitudes[kept] / np.linalg.norm(sizes[kept]))

    def means(self, n_modes: int) -> np.ndarray:
        """Each mode's ⟨q⟩."""
        signs = -bit_signs(place_values(n_modes)[:, None], self.strings)
        return signs @ np.abs(self.amplitudes) ** 2


def place_values(n_modes: int) -> np.ndarray:
    """Each mode's bit in the integer of a determinant. Mode 0 is the most significant."""
    return 1 << np.arange(n_modes)[::-1]


def to_string(signs: np.ndarray) -> int:
    """The determinant with these q = ±1."""
    return int((signs > 0) @ place_values(len(signs)))


def capacity(space: Space) -> int:
    """The most determinants that a state may have."""
    return _MOST_WORK // len(space.monomials)


class Action:
    """Operators, as sparse columns over a space's monomials, acting on determinants.

    Each is cut into parts that flip the same modes.

    Attributes:
        owners: the operator that each part belongs to.
        flips: the modes that each part flips, as a bit mask.
    """

    def __init__(self, space: Space, operators: sparse.sparray) -> None:
        flips, self._z, phases = bit_actions(space.monomials)
        entries = sparse.coo_array(operators)
        labels = np.column_stack([entries.col, flips[entries.row]])
        parts, places = np.unique(labels, axis=0, return_inverse=True)
        values = entries.data * phases[entries.row]
        values = values if values.imag.any() else values.real
        self.owners, self.flips = parts.T
        self._count = operators.shape[1]
        shape = len(parts), len(flips)
        self._parts = sparse.csr_array((values, (places.ravel(), entries.row)), shape)

    def elements(self, strings: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """In chunks, the part, the place in ``strings`` and the value of each non-zero element."""
        step = max(1, _CHUNK // len(self._z))
        for start in range(0, len(strings), step):
            values = self._parts @ bit_signs(self._z[:, None], strings[start : start + step])
            parts, sources = np.nonzero(np.abs(values) > 1e-12)  # Less is what cancelling leaves.
            yield parts, sources + start, values[parts, sources]

    def matrix(self, strings: np.ndarray) -> np.ndarray:
        """The matrix of a single operator among ascending determinants."""
        matrix = np.zeros((len(strings),) * 2, self._parts.dtype)
        for parts, sources, values in self.elements(strings):
            targets = strings[sources] ^ self.flips[parts]
            places = np.searchsorted(strings, targets) % len(strings)
            inside = strings[places] == targets
            matrix[places[inside], sources[inside]] = values[inside]
        return matrix

    def images(self, state: Expansion) -> tuple[sparse.csr_array, np.ndarray]:
        """Each operator applied to a state, as a column over determinants, and its mean."""
        parts, sources, values = map(
            np.concatenate, zip(*self.elements(state.strings), strict=True)
        )
        targets = np.concatenate([state.strings, state.strings[sources] ^ self.flips[parts]])
        own, places = np.split(np.unique(targets, return_inverse=True)[1], [len(state.strings)])
        shape = max(own.max(), places.max(initial=0)) + 1, self._count
        entries = values * state.amplitudes[sources]
        images = sparse.csr_array((entries, (places, self.owners[parts])), shape)
        return images, (state.amplitudes.conj() @ images[own]).real


def correlate(space: Space, hamiltonian: np.ndarray, string: int) -> tuple[float, Expansion]:
    """The energy and state of configuration interaction with singles and doubles."""
    action = Action(space, sparse.coo_array((space.basis @ hamiltonian)[:, None]))
    strings = np.union1d(_excitations(space, action, string), [string])
    energies, states = np.linalg.eigh(action.matrix(strings))
    overlaps = np.abs(states[np.searchsorted(strings, string)])
    # The lowest state that has much of this determinant in it.
    root = np.argmax(overlaps > overlaps.max() / 2)
    return energies[root], Expansion(strings, states[:, root]).largest(len(strings))


def _excitations(space: Space, action: Action, string: int) -> np.ndarray:
    """The singles and doubles that can mix with a determinant, as many as are affordable."""
    parts, _, values = next(action.elements(np.array([string])))
    flips = action.flips[parts[np.argsort(-np.abs(values), kind="stable")]]
    singles = action.flips[np.bitwise_count(action.flips) == 2]
    if space.symmetry.conserving:
        singles = singles[np.bitwise_count(singles & string) == 1]
    flips = np.concatenate([singles, flips[~np.isin(flips, singles)]])
    return string ^ flips[: min(tuning.MOST_EXCITATIONS, capacity(space))]


def add_covariance(total: np.ndarray, space: Space, state: Expansion, weight: float) -> None:
    """Add a multiple of the covariance matrix of the space's coordinates in a state."""
    images, means = Action(space, space.basis).images(state)
    for part in (images.real, images.imag) if np.iscomplexobj(images) else (images,):
        _add_gram(total, sparse.csr_array(np.sqrt(weight) * part))
    total -= np.outer(weight * means, means)


def _add_gram(total: np.ndarray, rows: sparse.csr_array) -> None:
    """Add rowsᵀ rows: the full rows as dense matrices, and the others as a sparse one."""
    rows.eliminate_zeros()
    # Dense products are the faster from about a twentieth filled. Blocks of rows bound the memory.
    full = np.diff(rows.indptr) > rows.shape[1] / 20
    thin, thick = rows[~full], rows[full]
    total += (thin.T @ thin).toarray()
    for start in range(0, thick.shape[0], 2048):
        block = thick[start : start + 2048].toarray()
        total += block.T @ block
