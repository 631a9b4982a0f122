"""A tape with ``shots=None`` as the result types of one task on an on-demand simulator."""

from collections.abc import Callable, Sequence
from itertools import compress, product
from typing import Any

import numpy as np
import pennylane as qp
from pennylane.measurements import ExpectationMP, MeasurementProcess, ProbabilityMP, VarianceMP
from pennylane.pauli import PauliSentence, PauliWord
from pennylane.tape import QuantumScript
from scipy.linalg import hadamard

from pl_fermijm.compiler.compile import Compiler
from pl_fermijm.compiler.emitter import NativeCircuit
from pl_fermijm.compiler.z_basis import wires_along_chain, with_named_wires
from pl_fermijm.execution.identity import TOLERANCE

#: Exact probabilities take a result type each, and the 4,096 of this many wires take 0.3 MB.
_MOST_PROBS_WIRES = 12

#: Makes a measurement's result from the value of each result type.
Reader = Callable[[dict[str, float]], Any]


@qp.QueuingManager.stop_recording()
def exact_circuit(
    compiler: Compiler, tape: QuantumScript
) -> tuple[NativeCircuit, list[str], Callable[[Sequence[Any]], Any]]:
    """The circuit, its result types, and what makes the tape's result from their values."""
    if not compiler.target.is_simulator:
        raise ValueError(
            f"{compiler.target.name} only takes samples, and the QNode has shots=None. Give it a "
            "budget with qp.set_shots, or take the exact value from a simulator."
        )
    tape = with_named_wires(tape)
    wires = wires_along_chain(tape)
    circuit = compiler.unitary(tape.operations, wires)
    types = _ResultTypes(dict(zip(wires, circuit.readout, strict=True)))
    readers = [types.reader(measurement) for measurement in tape.measurements]

    def combine(answers: Sequence[Any]) -> Any:
        results = tuple(read(answers[0]) for read in readers)
        return results if len(results) > 1 else results[0]

    return circuit, sorted(types.names), combine


class _ResultTypes:
    """Makes every measurement of the means of Pauli words, and notes which words are needed."""

    def __init__(self, qubits: dict[Any, int]) -> None:
        self._qubits = qubits
        self.names: set[str] = set()

    def reader(self, measurement: MeasurementProcess) -> Reader:
        if isinstance(measurement, ProbabilityMP) and measurement.obs is measurement.mv is None:
            return self._probabilities(measurement.wires)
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
        return lambda values: square(values) - mean(values) ** 2

    def _probabilities(self, wires: Sequence[Any]) -> Reader:
        """SV1 has no exact probabilities, so they are the Walsh transform of the means of Zs."""
        if len(wires) > _MOST_PROBS_WIRES:
            raise ValueError(
                f"With shots=None this device gives probs of at most {_MOST_PROBS_WIRES} wires, "
                f"not {len(wires)}. Give the QNode shots, or use a local simulator."
            )
        choices = product((False, True), repeat=len(wires))
        words = [PauliWord(dict.fromkeys(compress(wires, chosen), "Z")) for chosen in choices]
        means = [self._mean(PauliSentence({word: 1 / len(words)})) for word in words]
        return lambda values: (hadamard(len(words)) @ [mean(values) for mean in means]).clip(0)

    def _mean(self, sentence: PauliSentence) -> Reader:
        constant, weights = 0.0, {}
        for word, weight in sentence.items():
            factors = sorted(f"{p.lower()}(q[{self._qubits[wire]}])" for wire, p in word.items())
            if not factors:
                constant = np.real(weight)
            elif np.real(weight):
                weights[f"expectation {' @ '.join(factors)}"] = np.real(weight)
        self.names.update(weights)

        def mean(values: dict[str, float]) -> Any:
            # A rerun's sum may have more terms than the first run's, as small as rounding errors.
            lacking = [name for name in weights if name not in values]
            if any(abs(weights[name]) > TOLERANCE for name in lacking):
                raise ValueError(f"The simulator's result has no {lacking[0]}.")
            return np.float64(constant) + sum(w * values.get(n, 0.0) for n, w in weights.items())

        return mean


def _sentence(observable: qp.operation.Operator) -> PauliSentence:
    if observable.pauli_rep is not None:
        return observable.pauli_rep
    return qp.pauli_decompose(qp.matrix(observable), wire_order=observable.wires, pauli=True)
