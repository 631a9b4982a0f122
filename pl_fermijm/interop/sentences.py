"""Any PennyLane operator as a sum of Pauli words, with its coefficients left as they are.

An operator's ``pauli_rep`` is fixed when it is made, and goes stale when its ``data`` is set. So
it is trusted only for operators without parameters, and the rest is read from the operator tree.
"""

from functools import reduce
from itertools import product
from operator import matmul
from typing import Any

import numpy as np
import pennylane as qp
from pennylane.ops import Adjoint, Pow, Prod, SProd, Sum
from pennylane.pauli import PauliSentence, PauliWord

from pl_fermijm.majorana.gaussian import signed_sums

#: A dense matrix on this many wires has 65,536 Pauli words.
MAX_MATRIX_WIRES = 8
#: A sparse one takes a transform of 2ⁿ numbers for each set of flipped qubits, and this many in all
#: take about a minute. A molecule of 16 qubits is well inside it.
MAX_SPARSE_NUMBERS = 2**28

_PAULIS = {qp.X, qp.Y, qp.Z, qp.Identity}
# Row P holds tr(P·E_ij)/2 for the four matrix units E_ij, in the order I, X, Y, Z.
_TRACES = np.array([[1, 0, 0, 1], [0, 1, 1, 0], [0, 1j, -1j, 0], [1, 0, 0, -1]]) / 2


def as_sentence(op: Any) -> PauliSentence:
    """Each Pauli word once. A coefficient that happens to be zero keeps its word."""
    if isinstance(op, PauliSentence):
        return op
    if isinstance(op, PauliWord):
        return PauliSentence({op: 1.0})
    sentence = PauliSentence()
    _add(op, None, sentence)
    return sentence


def _add(op: Any, scale: Any, total: PauliSentence) -> None:
    """Add scale · op to the total. No scale is a scale of 1, which costs a tracer nothing."""
    while type(op) is SProd:
        op, scale = op.base, op.scalar if scale is None else scale * op.scalar
    if _is_word(op):
        factors = op.pauli_rep
    elif isinstance(op, Sum):
        for operand in op.operands:
            _add(operand, scale, total)
        return
    else:
        factors = _expand(op)
    for word, value in factors.items():
        if scale is not None:
            value = scale if type(value) in (int, float) and value == 1 else scale * value
        total[word] = total[word] + value if word in total else value


def _is_word(op: Any) -> bool:
    kind = type(op)
    return kind in _PAULIS or (
        kind is Prod and bool(op.operands) and _PAULIS.issuperset(map(type, op.operands))
    )


def _expand(op: Any) -> PauliSentence:
    identity = PauliSentence({PauliWord({}): 1.0})
    if isinstance(op, Prod):
        return reduce(matmul, map(as_sentence, op.operands), identity)
    if isinstance(op, Adjoint):
        return PauliSentence({w: qp.math.conj(c) for w, c in as_sentence(op.base).items()})
    if isinstance(op, Pow) and isinstance(op.z, int) and op.z >= 0:
        return reduce(matmul, [as_sentence(op.base)] * op.z, identity)
    if not op.num_params and op.pauli_rep is not None:
        return op.pauli_rep
    if isinstance(op, qp.SparseHamiltonian):
        return _decompose_sparse(op.sparse_matrix().tocoo(), op.wires)
    return _decompose(_matrix(op), op.wires)


def _matrix(op: Any) -> Any:
    if len(op.wires) > MAX_MATRIX_WIRES:
        raise ValueError(
            f"{op.name} acts on {len(op.wires)} wires, and an operator given as a matrix can have "
            f"at most {MAX_MATRIX_WIRES}. Give it as a sum of Pauli words or ladder operators."
        )
    if op.has_matrix and op.batch_size is None:
        return op.matrix()
    if op.has_sparse_matrix and op.batch_size is None:
        return op.sparse_matrix().toarray()
    raise ValueError(f"{op.name} has no single matrix. Give a sum of Pauli words in its place.")


def _decompose(matrix: Any, wires: Any) -> PauliSentence:
    """tr(P·matrix)/2^k for each word P. ``qp.pauli_decompose`` would drop those under 1e-8."""
    k, traces = len(wires), qp.math.convert_like(_TRACES, matrix)
    values = matrix * qp.math.convert_like(np.ones((1, 1), complex), matrix)
    paired = [axis for wire in range(k) for axis in (wire, k + wire)]
    values = qp.math.transpose(qp.math.reshape(values, (2,) * 2 * k), paired)
    for _ in range(k):
        values = qp.math.transpose(traces @ qp.math.reshape(values, (4, -1)))
    values, kept = qp.math.reshape(values, (-1,)), np.ones(4**k, bool)
    if not (qp.math.is_abstract(matrix) or qp.math.requires_grad(matrix)):
        values = qp.math.toarray(values)
        rounding = np.finfo(float).eps * abs(qp.math.toarray(matrix)).max()
        kept = ~(abs(values) < rounding) & (values != 0)
    spellings = enumerate(product("IXYZ", repeat=k))
    return PauliSentence(
        {PauliWord(dict(zip(wires, s, strict=True))): values[i] for i, s in spellings if kept[i]}
    )


def _decompose_sparse(matrix: Any, wires: Any) -> PauliSentence:
    """The entries ⟨b ⊕ x|M|b⟩ of one x are a Walsh transform of the words that flip x."""
    n, flips = len(wires), matrix.row ^ matrix.col
    distinct = np.unique(flips)
    if len(distinct) * 2**n > MAX_SPARSE_NUMBERS:
        raise ValueError(
            f"This sparse matrix on {n} wires flips {len(distinct):,} sets of qubits, too many to "
            "find its Pauli words. Give the Hamiltonian that it was made from."
        )
    if not np.isfinite(matrix.data).all():
        raise ValueError("The sparse matrix has an entry that is not finite (NaN or infinity).")
    # Each entry sums many words, and so carries several rounding errors.
    rounding = n * np.finfo(float).eps * np.abs(matrix.data).max(initial=0)
    sentence, shifts = PauliSentence(), range(n - 1, -1, -1)
    for x in distinct.tolist():
        entries = np.zeros(2**n, complex)
        np.add.at(entries, matrix.col[flips == x], matrix.data[flips == x])
        values = signed_sums(entries) / 2**n
        for z in np.flatnonzero(np.abs(values) > rounding).tolist():
            letters = ("IXZY"[(x >> shift & 1) + 2 * (z >> shift & 1)] for shift in shifts)
            word = PauliWord(dict(zip(wires, letters, strict=True)))
            sentence[word] = values[z] * (-1j) ** (x & z).bit_count()
    return sentence
