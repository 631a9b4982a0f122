"""A user's state vector or density matrix, brought onto the modes that a plan measures."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

#: The most qubits of a state vector.
MAX_QUBITS = 24


def state_on_modes(state: ArrayLike, order: tuple[Any, ...], wires: tuple[Any, ...]) -> np.ndarray:
    """A vector or density matrix on ``order`` as purifying columns on ``wires``: (2ⁿ, m).

    Where the order is 0, 1, 2, …, the state may go on to higher wires.
    """
    array = np.asarray(state, complex)
    qubits = len(array).bit_length() - 1 if array.ndim else 0
    fits = qubits == len(order) or (qubits > len(order) and order == tuple(range(len(order))))
    if not fits or array.shape not in ((2**qubits,), (2**qubits, 2**qubits)):
        raise ValueError(
            f"A state on the wires {list(order)} is a vector of {2 ** len(order)} amplitudes or a "
            f"density matrix, but the shape is {array.shape}. Pass wire_order for other wires."
        )
    if qubits > MAX_QUBITS:
        raise ValueError(f"The state has {qubits} qubits, and the limit is {MAX_QUBITS}.")
    columns = array[:, None] if array.ndim == 1 else _purified(array)
    norm = np.linalg.norm(columns)
    if not abs(norm - 1) < 1e-4:
        raise ValueError(f"The state must have norm 1, but has norm {norm:.6g}. Normalise it.")
    axes = [order.index(wire) for wire in wires]
    tensor = np.moveaxis(columns.reshape((2,) * qubits + (-1,)), axes, range(len(axes)))
    columns = tensor.reshape(2 ** len(wires), -1) / norm
    return np.ascontiguousarray(columns[:, columns.any(axis=0)])


def _purified(density: np.ndarray) -> np.ndarray:
    if np.allclose(density, density.conj().T, atol=1e-6):
        chances, vectors = np.linalg.eigh(density)
        if chances[0] > -1e-6:
            return (vectors * np.sqrt(np.maximum(chances, 0)))[:, chances > 1e-14]
    raise ValueError("A density matrix must be Hermitian and positive, and this matrix is not.")
