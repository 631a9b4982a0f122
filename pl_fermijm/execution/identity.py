"""Recognises a call or a circuit in another process, where numbers may differ in the last bits.

Journals and records on users' disks hold these identities. So each lists its contents by hand, and
none may change: something new is added only where it differs from its default.
"""

import hashlib
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import astuple, dataclass, is_dataclass
from typing import Any

import numpy as np
import pennylane as qp
from pennylane import measurements
from pennylane.measurements import MeasurementProcess
from pennylane.operation import Operator
from pennylane.pauli import PauliSentence
from pennylane.tape import QuantumScript
from pennylane.wires import Wires
from scipy import sparse

from pl_fermijm.execution.experiment import Job
from pl_fermijm.interop.observables import FermionicSum, MonomialsMP, Reading, read
from pl_fermijm.planning.options import Options
from pl_fermijm.planning.states import Measured
from pl_fermijm.plans.basis import Gaussian, Local

#: Angles this close give the same circuit, to well within any device's own precision.
TOLERANCE = 1e-6
#: Frequencies with no rational ratio, so that no simple change escapes all four projections.
_PROBES = np.sqrt([2.0, 3.0, 5.0, 7.0])
#: Terms are told apart by keys below this, whose cosines are still exact to rounding.
_KEYS = 10**6
#: An option's numbers are rounded at this scale, at which no round number lies near a tie.
_OPTION_SCALE = 98_765.4
#: Every measurement that Braket can give, a subclass before its base.
_MEASUREMENTS = {
    "MonomialsMP": MonomialsMP,
    "ExpectationMP": measurements.ExpectationMP,
    "VarianceMP": measurements.VarianceMP,
    "ProbabilityMP": measurements.ProbabilityMP,
    "SampleMP": measurements.SampleMP,
    "CountsMP": measurements.CountsMP,
}


@dataclass(frozen=True)
class Fingerprint:
    """A digest of all that must be equal, and the numbers that must be close."""

    digest: str
    numbers: list[float]

    @classmethod
    def of(cls, *values: Any) -> "Fingerprint":
        """Of tapes, operators, arrays and plain values, in any nesting of lists."""
        reader = _Reader()
        reader.read(values)
        return cls(reader.digest.hexdigest()[:24], reader.numbers)

    def to_json(self) -> dict[str, Any]:
        return {"digest": self.digest, "numbers": self.numbers}

    def matches(self, saved: Mapping[str, Any]) -> bool:
        """Whether ``to_json`` gave this for the same thing."""
        if (self.digest, len(self.numbers)) != (saved["digest"], len(saved["numbers"])):
            return False
        return np.allclose(self.numbers, saved["numbers"], rtol=0, atol=TOLERANCE)


def call_identity(
    sources: Sequence[QuantumScript], options: Options, purpose: str = ""
) -> Fingerprint:
    """A call is its tapes, its options but for the seed, and its purpose."""
    settings = planning_identity(options) + bytes([bool(options.mitigate)]) + purpose.encode()
    if isinstance(options.mitigate, str):
        settings += options.mitigate.encode()
    return Fingerprint.of(sources, settings)


def planning_identity(options: Options) -> bytes:
    """The options that shape a plan. A reference may differ by a phase."""
    names: list[Any] = [options.scheme, options.max_circuits, options.wire_order]
    arrays = []
    if isinstance(options.reference, np.ndarray):
        arrays.append(options.reference)
    if isinstance(options.reference, Measured):
        arrays.append(options.reference.as_reference().quadratic)
    if plan := options.plan:
        names += [plan.scheme, plan.wires, plan.wire_order, plan.n_circuits]
        arrays += [*(basis_array(setting.basis) for setting in plan.fixed), plan.shares]
    if options.mapping is not None:
        names.append(options.mapping)
    numbers = b"".join(np.round(np.abs(array) * _OPTION_SCALE).tobytes() for array in arrays)
    return hashlib.sha256(repr(names).encode() + numbers).digest()


def circuits_identity(jobs: Sequence[Job], plain: Sequence[QuantumScript]) -> Fingerprint:
    """The circuits of a call, as a journal of version 1 knows them."""
    listed = []
    for job in jobs:
        batches = []
        for batch in job.batches:
            # The only local basis of that version is the three-axis one, which has no rotation.
            rotation = batch.basis.rotation if isinstance(batch.basis, Gaussian) else None
            batches.append((rotation, batch.shots, batch.frames, batch.flips))
        listed.append((job.operations, job.wires, batches))
    return Fingerprint.of(listed, plain)


def basis_array(basis: Gaussian | Local) -> np.ndarray:
    return basis.rotation if isinstance(basis, Gaussian) else basis.axes


class _Reader:
    def __init__(self) -> None:
        self.digest = hashlib.sha256()
        self.numbers: list[float] = []
        self._sums: dict[int, tuple[Any, np.ndarray]] = {}

    def read(self, value: Any) -> None:
        if isinstance(value, QuantumScript):
            self.read((value.operations, value.measurements, str(list(value.shots))))
        elif isinstance(value, MeasurementProcess):
            self._read_measurement(value)
        elif isinstance(value, Operator):
            parameters, structure = qp.pytrees.flatten(value, lambda part: part is not value)
            self.read((value.name, value.wires, (parameters, structure.metadata)))
        elif isinstance(value, Wires):
            self._note([str(wire) for wire in value])
        elif isinstance(value, Mapping):
            self.read(list(value.items()))
        elif isinstance(value, list | tuple):
            self._note(len(value))
            for item in value:
                self.read(item)
        elif sparse.issparse(value):
            entries = sparse.coo_array(value)
            keys = (entries.row.astype(np.int64) * value.shape[1] + entries.col) % _KEYS
            self.read(value.shape)
            for part in (entries.data.real, entries.data.imag):
                self.numbers.extend(_project(keys, part).tolist())
        elif isinstance(value, int | float | complex) or hasattr(value, "__array__"):
            self._read_array(np.asarray(value))
        elif is_dataclass(value) and not isinstance(value, type):
            # This and the next are settings of users' own gates, such as a function to apply.
            self.read(astuple(value))
        else:
            self._note(getattr(value, "__qualname__", value))

    def _note(self, value: Any) -> None:
        self.digest.update(f"{value!r};".encode())

    def _read_array(self, array: np.ndarray) -> None:
        self._note(array.shape)
        if array.dtype.kind not in "biufc" or (array.ndim and array.dtype.kind in "biu"):
            self._note(array.tolist())
            return
        flat = np.append(array.real, array.imag if array.imag.any() else [])
        if len(flat) > len(_PROBES):
            flat = _project(np.arange(len(flat)) ** 2, flat)
        self.numbers.extend(flat.astype(float).tolist())

    def _read_measurement(self, measurement: MeasurementProcess) -> None:
        """A sum reads the same whatever its order of terms and its terms near zero."""
        names = (name for name, kind in _MEASUREMENTS.items() if isinstance(measurement, kind))
        self._note(next(names, "other"))
        observable = measurement.obs
        if observable is not None and observable.pauli_rep is not None:
            self._read_sum(observable.pauli_rep, _words)
        elif isinstance(observable, FermionicSum):
            self._read_sum(read(observable, None), _monomials)
        else:
            self.read((measurement.wires, observable))

    def _read_sum(self, total: Any, split: Callable[[Any], tuple[list[bytes], Any]]) -> None:
        # A gradient's tapes share their sum. It is kept, so that no other object takes its id.
        if id(total) not in self._sums:
            names, weights = split(total)
            keys = np.array([zlib.crc32(name) % _KEYS for name in names])
            self._sums[id(total)] = total, _project(keys, np.real(np.array(weights, complex)))
        self.numbers.extend(self._sums[id(total)][1].tolist())


def _monomials(reading: Reading) -> tuple[list[bytes], Any]:
    order = str(list(map(str, reading.order))).encode()
    names = [order + row.tobytes() for row in reading.terms.monomials]
    return names, reading.terms.coefficients[:, 0]


def _words(sentence: PauliSentence) -> tuple[list[bytes], Any]:
    words = (sorted(f"{letter}{wire}" for wire, letter in word.items()) for word in sentence)
    return [" ".join(word).encode() for word in words], list(sentence.values())


def _project(keys: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A few fixed, unrelated combinations of the values, which any real change moves."""
    return np.cos(np.outer(_PROBES, keys + 1.0)) @ values
