"""The raw shots of a blind measurement, from which any low-degree observable follows."""

from dataclasses import dataclass, field, replace
from math import comb
from numbers import Integral
from os import PathLike
from typing import Any, Literal

import numpy as np
from scipy.sparse import csr_array

from pl_fermijm.estimation import rdm
from pl_fermijm.estimation.error_bars import BlockEstimates, clustered
from pl_fermijm.estimation.estimate import Estimate
from pl_fermijm.estimation.least_squares import may_solve, solved
from pl_fermijm.estimation.provenance import Provenance
from pl_fermijm.majorana.mappings import JORDAN_WIGNER, MAPPINGS, decoded_terms
from pl_fermijm.majorana.operator import as_terms
from pl_fermijm.majorana.subsets import by_size, rank
from pl_fermijm.majorana.terms import even_monomials
from pl_fermijm.planning.references import Moments
from pl_fermijm.plans import files
from pl_fermijm.plans.ensembles import ENSEMBLES
from pl_fermijm.plans.ensembles.ensemble import Ensemble, require_even
from pl_fermijm.plans.ensembles.randomized import RandomizedEnsemble
from pl_fermijm.plans.sample import Draws, Sample

#: The most monomials behind an RDM: 24 modes for the 2-RDM, and 12 for the 3-RDM.
MAX_RDM_MONOMIALS = 200_000
#: The most elements of an RDM, which then takes 320 MB.
MAX_RDM_ELEMENTS = 20_000_000

SpinSum = Literal["interleaved", "blocked"] | None


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """The frames and bits of ``measure``. Records of one state add with ``+``.

    Attributes:
        wires: the measured wires, in the order of the modes.
        degree: the highest Majorana degree that can be asked for.
        mapping: how the state holds its fermions. RDMs and fermionic operators follow it.
    """

    wires: tuple[Any, ...]
    degree: int
    _ensemble: Ensemble
    _sample: Sample
    _provenance: Provenance
    mapping: str = JORDAN_WIGNER
    _cache: dict[Any, Any] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        n, draws = len(self.wires), self._sample.draws
        if not (
            1 <= self.degree <= 2 * n
            and self.mapping in MAPPINGS
            and draws.shots.shape == (len(draws.choices),)
            and draws.shots.min() >= 1
            and draws.frames.shape == (len(draws), 2 * n)
            and self._sample.bits.shape == (draws.shots.sum(), n)
            and self._ensemble.accepts(draws.choices)
        ):
            raise ValueError("The record's wires, circuits and bits do not fit together.")

    @property
    def scheme(self) -> str:
        return self._ensemble.scheme

    @property
    def shots(self) -> int:
        return len(self._sample.bits)

    @property
    def circuits(self) -> int:
        return len(self._sample.draws)

    def expval(
        self,
        observable: Any,
        method: Literal["mean", "median_of_means"] = "mean",
        groups: int | None = None,
    ) -> Estimate:
        """The estimate of any operator up to the record's degree.

        The median of the means of ``groups`` groups, 9 by default, is less swayed by rare large
        shots than the mean. It is not exactly unbiased, and its error is up to 1.25 times larger.

        Args:
            observable: a PennyLane or OpenFermion operator, or a ``MajoranaOperator``.
            method: how the shots are averaged.
            groups: for the median of means.

        >>> state = qp.QNode(qp.probs, qp.device("fermijm.qubit", wires=2, seed=1), shots=2000)
        >>> round(fjm.measure(state)().expval(qp.Z(0)).value)
        1
        """
        if method not in ("mean", "median_of_means"):
            raise ValueError(f'method must be "mean" or "median_of_means", but is {method!r}.')
        if method == "mean" and groups is not None:
            raise ValueError('groups is for method="median_of_means". Pass that, or leave it out.')
        terms = decoded_terms(as_terms(observable, self.wires, self.mapping)[0], self.mapping)
        value, error, varying = terms.constants[0], 0.0, terms.select(terms.degrees > 0)
        if len(varying):
            blocks, alpha = self._estimates(varying.monomials), varying.coefficients[:, 0]
            value, error = value + blocks.mean @ alpha, np.sqrt(blocks.variances(alpha))
            if method == "median_of_means":
                shift, factor = blocks.median_shift(alpha, groups)
                value, error = value + shift, error * factor
        return Estimate(float(value), float(error), self.shots, self.circuits)

    def rdm(self, k: int, spin_sum: SpinSum = None) -> np.ndarray:
        """The k-body reduced density matrix: ``rdm(2)[p, q, r, s]`` is ⟨a†_p a†_q a_r a_s⟩.

        Args:
            k: the number of bodies. The record needs degree 2k.
            spin_sum: the layout of the spins, for the real, spin-summed matrix over spatial
                orbitals in PySCF's order: ``dm2[p, q, r, s]`` is Σ ⟨p† r† s q⟩.

        >>> state = qp.QNode(qp.probs, qp.device("fermijm.qubit", wires=4), shots=100)
        >>> fjm.measure(state)().rdm(1, spin_sum="interleaved").shape
        (2, 2)
        """
        elements, expand, shape = self._rdm_map(k, spin_sum)
        values = elements @ np.append(1, self._all_up_to(2 * k).mean)
        return (values if expand is None else expand @ values).reshape(shape)

    def rdm_error(self, k: int, spin_sum: SpinSum = None) -> np.ndarray:
        """Each element's standard error, over its real and imaginary part together.

        The arguments and the shape are those of ``rdm``.
        """
        elements, expand, shape = self._rdm_map(k, spin_sum)
        blocks, varying = self._all_up_to(2 * k), elements[:, 1:]
        variances = abs(varying).power(2) @ blocks.floor
        for deviation in blocks.deviations:
            variances += np.abs(varying @ deviation) ** 2
        return np.sqrt(variances if expand is None else abs(expand) @ variances).reshape(shape)

    def _rdm_map(
        self, k: int, spin_sum: SpinSum
    ) -> tuple[csr_array, csr_array | None, tuple[int, ...]]:
        n = len(self.wires)
        if not isinstance(k, Integral) or not 1 <= k <= n:
            raise ValueError(f"k must be an integer from 1 to the {n} modes, but is {k!r}.")
        self._require_degree(2 * k)
        monomials = max(comb(2 * n, d) for d in range(2 * k + 1))
        if monomials > MAX_RDM_MONOMIALS or n ** (2 * k) > MAX_RDM_ELEMENTS:
            raise ValueError(
                f"The {k}-RDM of {n} modes is past the limit of {MAX_RDM_MONOMIALS:,} monomials "
                f"and {MAX_RDM_ELEMENTS:,} elements. Ask for those that you need with expval."
            )
        elements, expand = rdm.ordered_elements(n, k), rdm.antisymmetriser(n, k)
        if spin_sum is None:
            return elements, expand, (n,) * 2 * k
        return (rdm.spin_sum(n, k, spin_sum) @ expand @ elements).real, None, (n // 2,) * 2 * k

    def as_reference(self) -> Moments:
        """The moments by which a plan tailors itself to this state."""
        if "reference" not in self._cache:
            blocks = self._all_up_to(4 if self.degree >= 4 else 2)
            errors = np.sqrt((blocks.deviations**2).sum(axis=0) + blocks.floor)
            pairs = comb(2 * len(self.wires), 2)
            quartic = [
                values[pairs:] if self.degree >= 4 else None for values in (blocks.mean, errors)
            ]
            self._cache["reference"] = Moments(
                blocks.mean[:pairs], quartic[0], errors[:pairs], quartic[1]
            )
        return self._cache["reference"]

    def _all_up_to(self, degree: int) -> BlockEstimates:
        if ("all", degree) not in self._cache:
            self._cache["all", degree] = self._estimates(even_monomials(len(self.wires), degree))
        return self._cache["all", degree]

    def _estimates(self, monomials: np.ndarray) -> BlockEstimates:
        """Solved on the frames drawn where every degree asked for allows it, and else the mean."""
        degrees = monomials.sum(axis=1)
        if self._ensemble.gaussian:
            require_even(self.scheme, degrees)
        self._require_degree(degrees.max())
        groups = list(by_size(monomials))
        if all(may_solve(self._sample.draws, degree) for degree, _, _ in groups):
            parts = [self._solved(degree) for degree, _, _ in groups]
            picked = [
                part.select(rank(rows, monomials.shape[1]))
                for part, (_, _, rows) in zip(parts, groups, strict=True)
                if part is not None
            ]
            if len(picked) == len(groups):
                order = np.argsort(np.concatenate([positions for _, positions, _ in groups]))
                return BlockEstimates.side_by_side(picked).select(order)
        return clustered(self._ensemble, monomials, self._sample)

    def _solved(self, degree: int) -> BlockEstimates | None:
        if not isinstance(self._ensemble, RandomizedEnsemble):
            return None
        if ("solved", degree) not in self._cache:
            self._cache["solved", degree] = solved(self._ensemble, degree, self._sample)
        return self._cache["solved", degree]

    def _require_degree(self, degree: int) -> None:
        if degree > self.degree:
            raise ValueError(
                f"This needs Majorana degree {degree}, but the record has degree {self.degree}. "
                f"Measure with degree={degree}, and check wire_order and mapping."
            )

    def __add__(self, other: "Record") -> "Record":
        if not isinstance(other, Record):
            return NotImplemented
        for name in ("wires", "degree", "scheme", "mapping"):
            if getattr(self, name) != getattr(other, name):
                raise ValueError(
                    f"Records with different {name} do not add: {getattr(self, name)} and "
                    f"{getattr(other, name)}. Measure both with the same options."
                )
        ours, theirs = (r._ensemble.to_arrays().get("rotations", 0) for r in (self, other))
        if np.shape(ours) != np.shape(theirs) or not np.allclose(ours, theirs, rtol=0, atol=1e-10):
            raise ValueError("Records with different rotations do not add. Measure with one plan.")
        provenance = self._provenance + other._provenance
        sample = Sample.joined([self._sample, other._sample])
        return replace(self, _sample=sample, _provenance=provenance)

    def __radd__(self, other: int) -> "Record":
        """So that ``sum(records)`` works."""
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def save(self, path: str | PathLike[str]) -> None:
        """Write the record to one file, for ``load``.

        Args:
            path: any file name. An older file there survives if writing fails.
        """
        header = {
            "wires": files.encode_wires(self.wires),
            "degree": self.degree,
            "scheme": self.scheme,
            "mapping": self.mapping,
        }
        draws = self._sample.draws
        arrays = {
            "choices": draws.choices,
            "frames": np.packbits(draws.frames < 0, axis=1),
            "shots": draws.shots,
            "bits": np.packbits(self._sample.bits, axis=1),
        }
        arrays |= self._ensemble.to_arrays()
        header |= self._provenance.to_header()
        # A reader of version 1 would not see the mapping, so only then is the version 2.
        version = 1 if self.mapping == JORDAN_WIGNER else 2
        files.write(path, "record", version, header, {"record": arrays})

    @classmethod
    def from_file(cls, header: dict[str, Any], groups: files.Groups) -> "Record":
        wires, arrays = files.decode_wires(header["wires"]), groups["record"]
        frames = 1 - 2 * files.unpack(arrays["frames"], 2 * len(wires)).astype(np.int8)
        draws = Draws(arrays["choices"], frames, arrays["shots"])
        sample = Sample(draws, files.unpack(arrays["bits"], len(wires)))
        ensemble = ENSEMBLES[header["scheme"]].from_arrays(len(wires), arrays)
        provenance, mapping = Provenance.from_header(header), header.get("mapping", JORDAN_WIGNER)
        return cls(wires, header["degree"], ensemble, sample, provenance, mapping)

    def __repr__(self) -> str:
        return (
            f"<Record: {self.scheme}, degree {self.degree} on {len(self.wires)} modes, "
            f"{self.shots:,} shots in {self.circuits:,} circuits>"
        )
