"""Recognises a call in another process, where its numbers may differ in the last bits."""

import hashlib
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, is_dataclass
from typing import Any

import numpy as np
from pennylane.measurements import MeasurementProcess
from pennylane.operation import Operator
from pennylane.pauli import PauliSentence
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from pl_fermijm.interop.observables import FermionicSum, Reading, read
from pl_fermijm.plans.basis import Gaussian, Local

#: Angles this close give the same circuit, to well within any device's own precision.
TOLERANCE = 1e-6
_PROBES = np.sqrt([2.0, 3.0, 5.0, 7.0])


@dataclass(frozen=True)
class Fingerprint:
    """A digest of all that must be equal, and the numbers that must be close."""

    digest: str
    numbers: list[float]

    @classmethod
    def of(cls, *values: Any) -> "Fingerprint":
        reader = _Reader()
        reader.read(values)
        return cls(reader.digest.hexdigest()[:24], reader.numbers)

    def to_json(self) -> dict[str, Any]:
        return {"digest": self.digest, "numbers": self.numbers}

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> "Fingerprint":
        return cls(saved["digest"], saved["numbers"])

    def matches(self, other: "Fingerprint") -> bool:
        if (self.digest, len(self.numbers)) != (other.digest, len(other.numbers)):
            return False
        return np.allclose(self.numbers, other.numbers, rtol=0, atol=TOLERANCE)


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
            self.read((value.name, value.wires, value._flatten()))
        elif isinstance(value, Wires):
            self._note([str(wire) for wire in value])
        elif isinstance(value, Mapping):
            self.read(list(value.items()))
        elif isinstance(value, Gaussian):
            self.read(value.rotation)
        elif isinstance(value, Local):
            self.read(None if np.allclose(value.axes, 3**-0.5) else value.axes)
        elif is_dataclass(value):
            self.read([getattr(value, field.name) for field in fields(value)])
        elif isinstance(value, list | tuple):
            self._note(len(value))
            for item in value:
                self.read(item)
        elif isinstance(value, int | float | complex) or hasattr(value, "__array__"):
            self._read_array(np.asarray(value))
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
        self._keep(flat if len(flat) <= len(_PROBES) else _project(np.arange(len(flat)) ** 2, flat))

    def _keep(self, numbers: np.ndarray) -> None:
        self.numbers.extend(numbers.astype(float).tolist())

    def _read_measurement(self, measurement: MeasurementProcess) -> None:
        """A sum reads the same whatever its order of terms and its terms near zero."""
        self._note(type(measurement).__name__)
        observable = measurement.obs
        if observable is not None and observable.pauli_rep is not None:
            self._read_sum(observable.pauli_rep, _words)
        elif isinstance(observable, FermionicSum):
            self._read_sum(read(observable, None), _monomials)
        else:
            self.read((measurement.wires, observable))

    def _read_sum(self, total: Any, split: Callable[[Any], tuple[list[bytes], Any]]) -> None:
        if id(total) not in self._sums:
            names, weights = split(total)
            keys = np.array([zlib.crc32(name) % 10**6 for name in names])
            self._sums[id(total)] = total, _project(keys, np.real(np.array(weights, complex)))
        self._keep(self._sums[id(total)][1])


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
