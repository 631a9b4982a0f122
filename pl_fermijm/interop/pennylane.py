"""PennyLane's qubit and fermionic operators, to and from Majorana sums."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pennylane as qp
from pennylane.fermi import FermiSentence, FermiWord
from pennylane.operation import Operator
from pennylane.ops import Prod, SProd, Sum
from pennylane.pauli import PauliSentence, PauliWord
from pennylane.wires import Wires

from pl_fermijm.interop import ladders, paulis
from pl_fermijm.interop.pennylane_private import composite
from pl_fermijm.interop.sentences import as_sentence
from pl_fermijm.majorana.conversion import place
from pl_fermijm.majorana.sums import MajoranaSum, check_finite, real_coefficients

OPERATORS = (Operator, PauliWord, PauliSentence, FermiWord, FermiSentence)


def read(op: Any, wire_order: Sequence | None) -> tuple[MajoranaSum, tuple]:
    """The merged sum of any of ``OPERATORS``, and the wire order used."""
    if isinstance(op, FermiWord):
        op = FermiSentence({op: 1.0})
    if isinstance(op, FermiSentence):
        words = [tuple((p, int(s == "+")) for (_, p), s in word.sorted_dic.items()) for word in op]
        return place(ladders.from_words(words, _numbers(op.values())), wire_order)
    sentence = as_sentence(op)
    monomials, signs, order = paulis.from_words(sentence, _named_wires(op), wire_order)
    values = _numbers(sentence.values())
    check_finite(values)
    return MajoranaSum(monomials, signs * values).merged(), order


def pauli_terms(op: Any, wire_order: Sequence | None) -> tuple[np.ndarray, Any]:
    """A Hermitian qubit operator's distinct monomials (T, 2n) and real coefficients (T,).

    The coefficients are one tensor of the operator's own interface, and gradients flow through
    them. Terms that happen to be zero are kept, so the monomials do not depend on the values.
    """
    sentence = as_sentence(op)
    monomials, signs, _ = paulis.from_words(sentence, _named_wires(op), wire_order)
    values = _stack(list(sentence.values()))
    if qp.math.is_abstract(values):
        _check_when_run(monomials, values)
    else:
        real_coefficients(monomials, _to_numpy(values))
    if "complex" in qp.math.get_dtype_name(values):
        values = qp.math.real(values)
    return monomials, values * qp.math.convert_like(signs.astype(np.int8), values)


@qp.QueuingManager.stop_recording()
def to_operator(terms: MajoranaSum, order: tuple) -> Operator:
    """A sum of Pauli words. Imaginary parts of rounding size are left out."""
    with suppress(ValueError):
        values = real_coefficients(terms.monomials, terms.coefficients, rounding=1e-12)
        terms = MajoranaSum(terms.monomials, values).merged()
    pairs = paulis.to_words(terms, order) or [({}, 0.0)]
    sentence = PauliSentence({PauliWord(word): value for word, value in pairs})
    gates = {(wire, p): getattr(qp, p)(Wires([wire])) for wire in order for p in "XYZ"}
    identity = qp.Identity(Wires(list(order) or [0]))
    summands = [
        composite(
            SProd, value, _product(word, gates) if word else identity, words=_one(word, value)
        )
        for word, value in sentence.items()
    ]
    return composite(Sum, *summands, words=sentence) if len(summands) > 1 else summands[0]


def _product(word: PauliWord, gates: dict) -> Operator:
    """``PauliWord.operation`` would take a tuple label for several wires."""
    factors = [gates[factor] for factor in word.items()]
    return composite(Prod, *factors, words=_one(word, 1.0)) if len(factors) > 1 else factors[0]


def _one(word: PauliWord, value: complex) -> PauliSentence:
    return PauliSentence({word: value})


def to_fermi(terms: MajoranaSum) -> FermiSentence:
    return FermiSentence(
        {
            FermiWord({(i, mode): "-+"[creates] for i, (mode, creates) in enumerate(word)}): value
            for word, value in ladders.to_words(terms).items()
        }
    )


def _named_wires(op: Any) -> Iterable:
    return op.wires if isinstance(op, Operator) else ()


def _numbers(values: Iterable) -> np.ndarray:
    """Coefficients of any interface as complex NumPy numbers."""
    scalars = list(values)
    if not _are_numpy(scalars):
        if any(map(qp.math.is_abstract, scalars)):
            raise ValueError(
                "The operator's coefficients are being traced by jit and have no values yet. "
                "Convert it outside the jitted function."
            )
        scalars = list(map(_to_numpy, scalars))
    return _vector(scalars).astype(complex)


def _stack(scalars: list) -> Any:
    """One floating-point tensor, in the interface of the scalars that have one."""
    if _are_numpy(scalars):
        vector = _vector(scalars)
        trainable = any(getattr(value, "requires_grad", False) for value in scalars)
        return qp.numpy.array(vector, requires_grad=True) if trainable else vector
    _check_scalars(scalars)
    if qp.math.get_interface(*scalars) == "torch":
        # Left to itself, torch would make single precision of a Python float.
        scalars = [np.asarray(s) if isinstance(s, float | complex) else s for s in scalars]
    return qp.math.stack(scalars) * 1.0


def _are_numpy(scalars: list) -> bool:
    kinds = set(map(type, scalars))
    return all(issubclass(kind, int | float | complex | np.generic | np.ndarray) for kind in kinds)


def _vector(scalars: list) -> np.ndarray:
    with suppress(ValueError):
        vector = np.array(scalars)
        if vector.ndim == 1:
            return vector.astype(complex if np.iscomplexobj(vector) else float)
    _check_scalars(scalars)
    raise TypeError("An operator's coefficients must be numbers.")


def _check_scalars(scalars: list) -> None:
    if shapes := {tuple(getattr(value, "shape", ())) for value in scalars} - {()}:
        raise ValueError(
            f"An operator's coefficients must be scalars, but one has the shape {shapes.pop()}. "
            "Make one observable for each set of coefficients."
        )


def _to_numpy(value: Any) -> np.ndarray:
    if qp.math.get_interface(value) == "jax":
        import jax

        # Under jit, even this would make a tracer of a concrete array.
        value = jax.lax.stop_gradient(value) if isinstance(value, jax.core.Tracer) else value
        return np.asarray(value)
    if qp.math.get_interface(value) == "torch":
        value = value.resolve_conj()
    return np.asarray(qp.math.unwrap([value])[0])


def _check_when_run(monomials: np.ndarray, values: Any) -> None:
    """Under jit, whether complex coefficients are Hermitian shows only once they have values."""
    if "complex" in qp.math.get_dtype_name(values):
        import jax

        def check(known: Any) -> None:
            real_coefficients(monomials, np.asarray(known))

        jax.debug.callback(check, values)
