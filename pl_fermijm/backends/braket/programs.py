"""A call's jobs and tapes as OpenQASM programs, and the way back from their results."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from pennylane.tape import QuantumScript

from pl_fermijm.backends.braket.exact import exact_circuit
from pl_fermijm.compiler.compile import Compiler
from pl_fermijm.compiler.emitter import Gate, NativeCircuit
from pl_fermijm.execution.experiment import Job

#: More than the JSON that surrounds one program in a task.
_WRAPPING_BYTES = 256
#: Their angles are rounded, to save bytes. Those of rx and zz must stay on their bounds.
_FREE_ANGLES = ("gpi", "gpi2", "rz")
_RESULT = "#pragma braket result "

Finish = Callable[[Sequence[np.ndarray]], Any]


@dataclass(frozen=True)
class Program:
    """One circuit's text, in pieces that circuits share, and how its bits are read.

    Attributes:
        qubits: the qubit for each column of the bits.
        negate: 1 for each column that is negated after it is read.
        shots: 0 asks a simulator for exact values.
    """

    pieces: tuple[str, ...]
    qubits: tuple[int, ...]
    negate: tuple[int, ...]
    shots: int

    @property
    def source(self) -> str:
        return "".join(self.pieces).rstrip()

    @property
    def size(self) -> int:
        """Bytes in JSON, where a line's end takes two."""
        return _WRAPPING_BYTES + sum(len(piece) + piece.count("\n") for piece in self.pieces)


def result_types(source: str) -> list[str]:
    """The exact values that a program asks for, in order."""
    return [line.removeprefix(_RESULT) for line in source.splitlines() if line.startswith(_RESULT)]


def compile_call(
    compiler: Compiler, jobs: Sequence[Job], tapes: Sequence[QuantumScript]
) -> tuple[list[Program], Finish]:
    """The programs, and what makes the answer of ``Backend.run`` from the rows of each."""
    writer = _Writer(verbatim=not compiler.target.is_simulator)
    joint = [compiler.circuits(job.operations, job.wires, job.batches) for job in jobs]
    plain = [_plain(compiler, writer, tape) for tape in tapes]
    programs = [writer.sampled(circuit) for job in joint for batch in job for circuit in batch]
    programs += [program for own, _ in plain for program in own]

    def finish(rows: Sequence[np.ndarray]) -> tuple[list[list[np.ndarray]], list[Any]]:
        sent = iter(rows)
        rest = (next(sent) if p.qubits else np.zeros((p.shots, 0), np.uint8) for p in programs)
        bits = [[np.concatenate(list(islice(rest, len(batch)))) for batch in job] for job in joint]
        return bits, [combine(list(islice(rest, len(own)))) for own, combine in plain]

    return [program for program in programs if program.qubits], finish


def _plain(
    compiler: Compiler, writer: "_Writer", tape: QuantumScript
) -> tuple[list[Program], Finish]:
    if tape.shots:
        circuits, combine = compiler.plain(tape)
        return [writer.sampled(circuit) for circuit in circuits], combine
    circuit, results, combine = exact_circuit(compiler, tape)
    return [writer.exact(circuit, results)], combine


class _Writer:
    """Writes the text that the SDK's circuits give, once for each run of gates."""

    def __init__(self, verbatim: bool) -> None:
        self._verbatim = verbatim
        self._name = "${}".format if verbatim else "q[{}]".format
        self._texts: dict[int, tuple[tuple[Gate, ...], str]] = {}

    def sampled(self, circuit: NativeCircuit) -> Program:
        # SV1 refuses a circuit unless every qubit is measured.
        qubits = sorted(circuit.readout) if self._verbatim else range(_width(circuit))
        end = "".join(f"b[{k}] = measure {self._name(q)};\n" for k, q in enumerate(qubits))
        pieces = (f"OPENQASM 3.0;\nbit[{len(qubits)}] b;\n", *self._body(circuit), end)
        return Program(pieces, circuit.readout, tuple(map(int, circuit.negated)), circuit.shots)

    def exact(self, circuit: NativeCircuit, results: Sequence[str]) -> Program:
        end = "".join(f"{_RESULT}{result}\n" for result in results)
        qubits = circuit.readout if results else ()
        return Program(("OPENQASM 3.0;\n", *self._body(circuit), end), qubits, (), 0)

    def _body(self, circuit: NativeCircuit) -> list[str]:
        gates = [self._text(part) for part in circuit.parts]
        if self._verbatim:
            return ["#pragma braket verbatim\nbox{\n", *gates, "}\n"]
        # A simulator knows only the qubits that have a gate, and takes no gap between them.
        busy = {qubit for gate in circuit.gates for qubit in gate.qubits}
        idle = [f"rz(0.0) q[{qubit}];\n" for qubit in range(_width(circuit)) if qubit not in busy]
        return [f"qubit[{_width(circuit)}] q;\n", *gates, *idle]

    def _text(self, gates: tuple[Gate, ...]) -> str:
        if id(gates) not in self._texts:
            self._texts[id(gates)] = gates, "".join(map(self._line, gates))
        return self._texts[id(gates)][1]

    def _line(self, gate: Gate) -> str:
        qubits = ", ".join(map(self._name, gate.qubits))
        if gate.angle is None:
            return f"{gate.name} {qubits};\n"
        angle = round(float(gate.angle), 10) if gate.name in _FREE_ANGLES else float(gate.angle)
        return f"{gate.name}({angle}) {qubits};\n"


def _width(circuit: NativeCircuit) -> int:
    return 1 + max([0, *circuit.readout, *(q for gate in circuit.gates for q in gate.qubits)])
