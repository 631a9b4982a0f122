"""OpenFermion's operators, to and from Majorana sums. It is imported only to write them."""

import sys
from collections.abc import Iterable, Sequence
from types import ModuleType
from typing import Any

import numpy as np

from pl_fermijm.interop import ladders, paulis
from pl_fermijm.interop.integrals import Integrals
from pl_fermijm.majorana.conversion import place
from pl_fermijm.majorana.sums import (
    MajoranaSum,
    bare_coefficients,
    by_length,
    check_finite,
    index_tuples,
)

#: The two-body tensor of this many modes takes 800 MB.
MAX_INTERACTION_MODES = 100
#: Above this many modes, multiplying out a molecule's ladder operators takes seconds to minutes, so
#: its terms are read from the integrals. Below it, values stay the same to the last bit.
_FEW_MODES = 24

_INTERACTION_KEYS = ((), (1, 0), (1, 1, 0, 0))
_READABLE = ("FermionOperator", "MajoranaOperator", "PolynomialTensor", "QubitOperator")


def is_operator(op: Any) -> bool:
    library = sys.modules.get("openfermion")
    return library is not None and any(isinstance(op, getattr(library, n)) for n in _READABLE)


def read(op: Any, wire_order: Sequence | None) -> tuple[MajoranaSum, tuple]:
    """The merged sum and the wire order used. A QubitOperator's qubit j is the wire labelled j."""
    library = _library()
    if isinstance(op, library.PolynomialTensor):
        return place(_from_tensors(op.n_body_tensors, op.n_qubits), wire_order)
    words, values = list(op.terms), _numbers(op.terms.values())
    if isinstance(op, library.FermionOperator):
        return place(ladders.from_words(words, values), wire_order)
    if isinstance(op, library.MajoranaOperator):
        return place(_from_majoranas(words, values), wire_order)
    monomials, signs, order = paulis.from_words(list(map(dict, words)), (), wire_order)
    return MajoranaSum(monomials, signs * values).merged(), order


def write(terms: MajoranaSum, kind: str) -> Any:
    writers = {
        "fermion": _to_fermion,
        "majorana": _to_majorana,
        "interaction": _to_interaction,
        "qubit": _to_qubit,
    }
    if kind not in writers:
        raise ValueError(f"kind must be one of {list(writers)}, but is {kind!r}.")
    return writers[kind](terms)


def _library() -> ModuleType:
    try:
        import openfermion
    except ImportError as error:
        raise ImportError("This conversion needs OpenFermion: pip install openfermion") from error
    return openfermion


def _numbers(values: Iterable) -> np.ndarray:
    try:
        numbers = np.fromiter(map(complex, values), complex)
    except TypeError as error:
        raise TypeError(
            "An operator's coefficients must be numbers. Substitute values for its symbols."
        ) from error
    check_finite(numbers)
    return numbers


def _from_tensors(tensors: dict, n_modes: int) -> MajoranaSum:
    if n_modes > _FEW_MODES and set(tensors) == set(_INTERACTION_KEYS):
        core, one, two = (np.asarray(tensors[key]) for key in _INTERACTION_KEYS)
        for tensor in (core, one, two):
            check_finite(tensor)
        if integrals := Integrals.of_interaction(core.item(), one, two):
            terms = integrals.to_terms()
            return MajoranaSum(terms.monomials, terms.coefficients[:, 0]).merged()
    parts = (ladders.from_tensor(np.asarray(t), key, n_modes) for key, t in tensors.items() if key)
    constant = ladders.from_words([()], _numbers([tensors.get((), 0)]))
    return MajoranaSum.joined([constant, *parts], n_modes).merged(ladders.ROUNDING)


def _from_majoranas(words: list[tuple[int, ...]], values: np.ndarray) -> MajoranaSum:
    n_modes = ladders.count_modes({index // 2 for word in words for index in word})
    parts = (
        MajoranaSum.of_products(np.array([words[t] for t in ts], np.intp), values[ts], n_modes)
        for ts in by_length(words).values()
    )
    return MajoranaSum.joined(parts, n_modes).merged()


def _with_terms(op: Any, terms: dict) -> Any:
    """Fill an operator directly: OpenFermion's own sums drop coefficients under 1e-8."""
    op.terms = terms
    return op


def _to_fermion(terms: MajoranaSum) -> Any:
    return _with_terms(_library().FermionOperator(), ladders.to_words(terms))


def _to_majorana(terms: MajoranaSum) -> Any:
    pairs = zip(index_tuples(terms.monomials), bare_coefficients(terms).tolist(), strict=True)
    return _with_terms(_library().MajoranaOperator(), dict(pairs))


def _to_qubit(terms: MajoranaSum) -> Any:
    pairs = paulis.to_words(terms, tuple(range(terms.n_modes)))
    return _with_terms(_library().QubitOperator(), {tuple(w.items()): c for w, c in pairs})


def _to_interaction(terms: MajoranaSum) -> Any:
    n, words = terms.n_modes, ladders.to_words(terms)
    if n > MAX_INTERACTION_MODES:
        raise ValueError(
            f"An InteractionOperator is dense, and is written for at most {MAX_INTERACTION_MODES} "
            f'modes, but this operator has {n}. Use kind="fermion".'
        )
    dtype = np.array([0.0, *words.values()]).dtype
    tensors = {key: np.zeros((n,) * len(key), dtype) for key in _INTERACTION_KEYS}
    rounding = 1e-13 * max((abs(value) for word, value in words.items() if word), default=0)
    for word, value in words.items():
        key = tuple(creates for _, creates in word)
        if key in tensors:
            tensors[key][tuple(mode for mode, _ in word)] = value
        elif abs(value) > rounding:
            raise ValueError(
                "An InteractionOperator holds only one- and two-body terms that conserve the "
                f'particle number, but this operator has {value:.3g} {word}. Use kind="fermion".'
            )
    return _library().InteractionOperator(tensors[()].item(), tensors[1, 0], tensors[1, 1, 0, 0])
