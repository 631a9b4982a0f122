"""A tape with ``shots=None`` as the result types of one task on an on-demand simulator."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pennylane as qp
from pennylane.measurements import ExpectationMP, MeasurementProcess, ProbabilityMP, VarianceMP
from pennylane.pauli import PauliSentence
from pennylane.tape import QuantumScript

from pl_fermijm.compiler.compile import Compiler
from pl_fermijm.compiler.emitter import Gate, NativeCircuit
from pl_fermijm.compiler.z_basis import wires_along_chain, with_named_wires


@qp.QueuingManager.stop_recording()
def exact_circuit(
    compiler: Compiler, tape: QuantumScript
) -> tuple[NativeCircuit, list[str], Callable[[Sequence[np.ndarray]], Any]]:
    """The circuit, its result types, and what makes the tape's result from their values."""
    if not compiler.target.is_simulator:
        raise ValueError(
            f"{compiler.target.name} only takes samples, and the QNode has shots=None. Give it a "
            "budget with qp.set_shots, or take the exact value from a simulator."
        )
    tape = with_named_wires(tape)
    wires = wires_along_chain(tape)
    circuit = compiler.unitary(tape.operations, wires)
    # A simulator knows only the qubits that have a gate.
    idle = tuple(Gate("rz", (qubit,), 0.0) for qubit in circuit.readout)
    types = _ResultTypes(dict(zip(wires, circuit.readout, strict=True)))
    readers = [types.reader(measurement) for measurement in tape.measurements]

    def combine(rows: Sequence[np.ndarray]) -> Any:
        results = tuple(read(rows[0].ravel()) for read in readers)
        return results if len(results) > 1 else results[0]

    return replace(circuit, parts=(*circuit.parts, idle)), list(types.places), combine


class _ResultTypes:
    """Each distinct result type, and where its values stand in the row of all values."""

    def __init__(self, qubits: dict[Any, int]) -> None:
        self._qubits = qubits
        self.places: dict[str, slice] = {}
        self._length = 0

    def reader(self, measurement: MeasurementProcess) -> Callable[[np.ndarray], Any]:
        if isinstance(measurement, ProbabilityMP) and measurement.obs is measurement.mv is None:
            return self._probabilities([self._qubits[wire] for wire in measurement.wires])
        if not isinstance(measurement, ExpectationMP | VarianceMP) or measurement.obs is None:
            raise ValueError(
                f"With shots=None this device gives expval, var and probs of wires, but not "
                f"{measurement}. Give the QNode shots, or use a local simulator."
            )
        sentence = _sentence(measurement.obs)
        mean = self._mean(sentence)
        if isinstance(measurement, ExpectationMP):
            return mean
        square = self._mean(sentence @ sentence)
        return lambda row: square(row) - mean(row) ** 2

    def _probabilities(self, qubits: list[int]) -> Callable[[np.ndarray], Any]:
        """Asks in ascending order: Braket's local simulator permutes some other orders wrongly."""
        ascending = sorted(qubits)
        targets = ", ".join(f"q[{qubit}]" for qubit in ascending)
        place = self._place(f"probability {targets}", 2 ** len(qubits))
        axes = [ascending.index(qubit) for qubit in qubits]
        return lambda row: row[place].reshape([2] * len(axes)).transpose(axes).ravel()

    def _mean(self, sentence: PauliSentence) -> Callable[[np.ndarray], Any]:
        constant, weights, columns = 0.0, [], []
        for word, weight in sentence.items():
            factors = sorted(
                f"{letter.lower()}(q[{self._qubits[w]}])" for w, letter in word.items()
            )
            if not factors:
                constant = np.real(weight)
            elif np.real(weight):
                weights.append(np.real(weight))
                columns.append(self._place(f"expectation {' @ '.join(factors)}", 1).start)
        return lambda row: constant + row[columns] @ np.array(weights, float)

    def _place(self, result: str, size: int) -> slice:
        if result not in self.places:
            self.places[result] = slice(self._length, self._length + size)
            self._length += size
        return self.places[result]


def _sentence(observable: qp.operation.Operator) -> PauliSentence:
    if observable.pauli_rep is not None:
        return observable.pauli_rep
    return qp.pauli_decompose(qp.matrix(observable), wire_order=observable.wires, pauli=True)
