"""``MajoranaOperator``, and the one way from any observable to ``Terms`` and back."""

from collections.abc import Mapping, Sequence
from itertools import chain, pairwise
from numbers import Integral, Number
from types import MappingProxyType
from typing import Any, Literal

import numpy as np

from pl_fermijm.majorana.conversion import converters, place
from pl_fermijm.majorana.mappings import encoded_terms
from pl_fermijm.majorana.sums import MajoranaSum, check_size, index_tuples, real_coefficients
from pl_fermijm.majorana.terms import Terms


class MajoranaOperator:
    """An immutable sum Σ_S c_S γ_S, where γ_S = i^{|S|(|S|−1)/2} ∏ γ_s in ascending order.

    Under Jordan-Wigner γ_{2j} = Z…Z X_j and γ_{2j+1} = Z…Z Y_j. Every γ_S is Hermitian, so the
    operator is Hermitian where its coefficients are real. ``*`` and ``@`` both multiply, and a
    number stands for that multiple of the identity. ``==`` is exact, and ignores unused modes.

    Args:
        terms: {S: c_S}. Each S is a tuple of strictly ascending indices; () is the identity.
        n_modes: the number of modes, by default as many as the indices need.

    >>> number = MajoranaOperator({(): 0.5, (0, 1): 0.5})
    >>> number @ number == number
    True
    """

    __slots__ = ("_sum", "_terms")
    __array_ufunc__ = None  # A NumPy scalar on the left defers to __rmul__ and its kin.
    _sum: MajoranaSum
    _terms: dict[tuple[int, ...], complex] | None

    def __init__(self, terms: Mapping[tuple[int, ...], complex], n_modes: int | None = None):
        self._sum, self._terms = _from_mapping(terms, n_modes), None

    @classmethod
    def _of(cls, merged: MajoranaSum) -> "MajoranaOperator":
        operator = cls.__new__(cls)
        operator._sum, operator._terms = merged, None
        return operator

    @classmethod
    def from_pennylane(cls, op: Any, wire_order: Sequence | None = None) -> "MajoranaOperator":
        """Convert a PennyLane operator, or a Pauli or Fermi word or sentence.

        Args:
            op: the operator. Pauli words are read under Jordan-Wigner.
            wire_order: mode j is the wire ``wire_order[j]``. By default it is wire j.

        >>> dict(MajoranaOperator.from_pennylane(qp.Z(1)).terms)
        {(2, 3): -1.0}
        """
        return cls._of(_read(op, wire_order)[0])

    @classmethod
    def from_openfermion(cls, op: Any) -> "MajoranaOperator":
        """Convert OpenFermion's Fermion, Majorana, Interaction or (Jordan-Wigner) QubitOperator.

        Args:
            op: the operator, which may also be a ``QuadraticHamiltonian``.

        >>> import openfermion
        >>> MajoranaOperator.from_openfermion(openfermion.FermionOperator("0^ 0"))
        MajoranaOperator({(): 0.5, (0, 1): 0.5}, n_modes=1)
        """
        return cls._of(_read(op, None)[0])

    def to_pennylane(self, wire_order: Sequence | None = None) -> Any:
        """A sum of Pauli words for ``qp.expval``, under Jordan-Wigner.

        Args:
            wire_order: mode j goes on the wire ``wire_order[j]``. By default it goes on wire j.

        >>> print(MajoranaOperator({(0, 1): 0.5}).to_pennylane(["a"]))
        -0.5 * Z('a')
        """
        return converters().to_pennylane(*place(self._sum, wire_order))

    def to_fermi(self) -> Any:
        """PennyLane's ``FermiSentence``, in normal order."""
        return converters().to_fermi(self._sum)

    def to_openfermion(
        self, kind: Literal["fermion", "majorana", "interaction", "qubit"] = "fermion"
    ) -> Any:
        """The same operator in OpenFermion, which must be installed.

        Args:
            kind: which of OpenFermion's classes to return.
        """
        return converters().to_openfermion(self._sum, kind)

    @property
    def terms(self) -> Mapping[tuple[int, ...], complex]:
        """The non-zero coefficients by degree and index, read-only. Real ones are floats."""
        if self._terms is None:
            values = [c if c.imag else c.real for c in self._sum.coefficients.tolist()]
            pairs = zip(index_tuples(self._sum.monomials), values, strict=True)
            self._terms = dict(sorted(pairs, key=lambda pair: (len(pair[0]), pair[0])))
        return MappingProxyType(self._terms)

    @property
    def n_modes(self) -> int:
        return self._sum.n_modes

    @property
    def degree(self) -> int:
        """The most Majoranas in a term."""
        return int(self._sum.monomials.sum(axis=1).max(initial=0))

    def adjoint(self) -> "MajoranaOperator":
        """The Hermitian conjugate."""
        return self._with(self._sum.coefficients.conj())

    def _with(self, coefficients: np.ndarray) -> "MajoranaOperator":
        return self._of(MajoranaSum(self._sum.monomials, coefficients).merged())

    def __add__(self, other: "MajoranaOperator | complex") -> "MajoranaOperator":
        if _is_number(other):
            other = MajoranaOperator({(): other})  # type: ignore[dict-item]
        if not isinstance(other, MajoranaOperator):
            return NotImplemented
        n_modes = max(self.n_modes, other.n_modes)
        return self._of(MajoranaSum.joined([self._sum, other._sum], n_modes).merged())

    def __mul__(self, other: "MajoranaOperator | complex") -> "MajoranaOperator":
        if isinstance(other, MajoranaOperator):
            return self._of(self._sum @ other._sum)
        if not _is_number(other):
            return NotImplemented
        return self._with(self._sum.coefficients * complex(other))

    __radd__ = __add__
    __rmul__ = __matmul__ = __rmatmul__ = __mul__

    def __truediv__(self, number: complex) -> "MajoranaOperator":
        if not _is_number(number):
            return NotImplemented
        if number == 0:
            raise ZeroDivisionError("A MajoranaOperator cannot be divided by zero.")
        return self._with(self._sum.coefficients / complex(number))

    def __neg__(self) -> "MajoranaOperator":
        return self * -1

    def __sub__(self, other: "MajoranaOperator | complex") -> "MajoranaOperator":
        if isinstance(other, MajoranaOperator):
            return self + -other
        return self + -complex(other) if _is_number(other) else NotImplemented

    def __rsub__(self, other: complex) -> "MajoranaOperator":
        return (-self).__add__(other)

    def __eq__(self, other: object) -> bool:
        return self.terms == other.terms if isinstance(other, MajoranaOperator) else NotImplemented

    def __hash__(self) -> int:
        return hash(frozenset(self.terms.items()))

    def __repr__(self) -> str:
        count = len(self._sum.coefficients)
        if count <= 4:
            return f"MajoranaOperator({dict(self.terms)}, n_modes={self.n_modes})"
        return (
            f"<MajoranaOperator: {count} terms of degree up to {self.degree}, {self.n_modes} modes>"
        )


def as_terms(
    observable: Any, wire_order: Sequence | None = None, mapping: str | None = None
) -> tuple[Terms, tuple]:
    """Any supported Hermitian observable as merged terms on len(order) modes, and that order.

    Mode j is the wire ``order[j]``. The default order is 0, 1, 2, … up to the highest wire. A
    fermionic operator is put on the qubits by ``mapping``. The terms are then the Jordan-Wigner
    reading of those Pauli words, as they are for any qubit operator.
    """
    merged, order = _read(observable, wire_order)
    values = real_coefficients(merged.monomials, merged.coefficients)
    terms = Terms(merged.monomials, values[:, None]).select(values != 0)
    if mapping is not None and not converters().acts_on_qubits(observable):
        terms = encoded_terms(terms, mapping)
    return terms, order


def from_terms(terms: Terms, column: int = 0) -> MajoranaOperator:
    """One of the operators in ``terms``."""
    values = terms.coefficients[:, column]
    return MajoranaOperator._of(MajoranaSum(terms.monomials, values).merged())


def _read(observable: Any, wire_order: Sequence | None) -> tuple[MajoranaSum, tuple]:
    if isinstance(observable, MajoranaOperator):
        return place(observable._sum, wire_order)
    return converters().read(observable, wire_order)


def _is_number(value: object) -> bool:
    if isinstance(value, np.ndarray | np.generic):
        return value.ndim == 0 and value.dtype.kind in "iufc"
    return isinstance(value, Number)


def _from_mapping(terms: Mapping[tuple[int, ...], complex], n_modes: int | None) -> MajoranaSum:
    if not isinstance(terms, Mapping):
        raise TypeError(
            f"terms must map index tuples to coefficients, but is a {type(terms).__name__}. "
            "Convert other operators with from_pennylane or from_openfermion."
        )
    for indices, value in terms.items():
        _check_term(indices, value)
    members = list(chain.from_iterable(terms))
    needed = int(max(members, default=-1)) // 2 + 1
    if n_modes is not None and not (isinstance(n_modes, Integral) and n_modes >= needed):
        raise ValueError(f"n_modes must be an integer of at least {needed}, but is {n_modes!r}.")
    monomials = np.zeros((len(terms), 2 * check_size(n_modes or needed)), bool)
    rows = np.repeat(np.arange(len(terms)), np.fromiter(map(len, terms), np.intp))
    monomials[rows, np.array(members, np.intp)] = True
    return MajoranaSum(monomials, np.array(list(terms.values()), complex)).merged()


def _check_term(indices: object, value: object) -> None:
    if not (isinstance(indices, tuple) and all(isinstance(i, int | np.integer) for i in indices)):
        raise TypeError(f"A term's indices must be a tuple of integers, but are {indices!r}.")
    if any(left >= right for left, right in pairwise((-1, *indices))):
        raise ValueError(
            f"A term's indices must be non-negative and strictly ascending, but are {indices}. "
            "For a product in another order, multiply single Majoranas with @."
        )
    if not _is_number(value):
        raise TypeError(f"The coefficient of {indices} must be a number, but is {value!r}.")
