"""A call's jobs and tapes as OpenQASM programs, and the way back from their results."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from pennylane.tape import QuantumScript

from pl_fermijm.backends.braket.exact import exact_circuit
from pl_fermijm.compiler.compile import Compiler
from pl_fermijm.compiler.emitter import NativeCircuit
from pl_fermijm.execution.experiment import Job
from pl_fermijm.targets.gate_sets import Gate
from pl_fermijm.targets.target import Target

#: More than the JSON that surrounds one program in a task.
_WRAPPING_BYTES = 256
#: Rounding saves bytes, and this is far below the precision of any machine.
_ANGLE_DECIMALS = 10
_RESULT = "#pragma braket result "

Finish = Callable[[Sequence[Any]], Any]


@dataclass(frozen=True)
class Program:
    """One circuit's text, in pieces that circuits share, and how its bits are read.

    Attributes:
        qubits: the qubit for each column of the bits.
        negate: 1 for each column that is negated after it is read.
        shots: 0 asks a simulator for exact values.
        error_free: the chance that a shot meets no error.
    """

    pieces: tuple[str, ...]
    qubits: tuple[int, ...]
    negate: tuple[int, ...]
    shots: int
    error_free: float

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


def joint_programs(compiler: Compiler, jobs: Sequence[Job]) -> list[Program]:
    """One program for each circuit of each batch of each job."""
    writer = _Writer(compiler.target)
    compiled = [compiler.circuits(job.operations, job.wires, job.batches) for job in jobs]
    return [writer.sampled(circuit) for job in compiled for batch in job for circuit in batch]


def plain_programs(
    compiler: Compiler, tapes: Sequence[QuantumScript]
) -> tuple[list[Program], Finish]:
    """The tapes' programs, and what makes each tape's result from what the programs gave."""
    writer = _Writer(compiler.target)
    parts: list[tuple[list[Program], Finish]] = []
    for tape in tapes:
        if tape.shots:
            circuits, combine = compiler.plain(tape)
            parts.append(([writer.sampled(circuit) for circuit in circuits], combine))
        else:
            circuit, results, combine = exact_circuit(compiler, tape)
            parts.append(([writer.exact(circuit, results)], combine))

    def finish(rows: Sequence[Any]) -> list[Any]:
        sent = iter(rows)
        # A program that reads nothing, as for a constant, is not sent.
        return [
            combine([next(sent) if p.qubits else np.zeros((p.shots, 0), np.uint8) for p in own])
            for own, combine in parts
        ]

    return [program for own, _ in parts for program in own if program.qubits], finish


class _Part(NamedTuple):
    """Gates that circuits share. They are kept, so that no other tuple takes their id."""

    gates: tuple[Gate, ...]
    text: str
    error_free: float


class _Writer:
    """Writes the text that the SDK's circuits give, once for the gates that circuits share."""

    def __init__(self, target: Target) -> None:
        self._target, self._verbatim = target, not target.is_simulator
        self._name = "${}".format if self._verbatim else "q[{}]".format
        self._written: dict[int, _Part] = {}

    def sampled(self, circuit: NativeCircuit) -> Program:
        # SV1 refuses a circuit unless every qubit is measured.
        qubits = sorted(circuit.readout) if self._verbatim else range(_width(circuit))
        end = "".join(f"b[{k}] = measure {self._name(q)};\n" for k, q in enumerate(qubits))
        pieces = (f"OPENQASM 3.0;\nbit[{len(qubits)}] b;\n", *self._body(circuit), end)
        error_free = math.prod(self._part(gates).error_free for gates in circuit.parts)
        error_free *= self._target.success_probability((), circuit.readout)
        negate = tuple(map(int, circuit.negated))
        return Program(pieces, circuit.readout, negate, circuit.shots, error_free)

    def exact(self, circuit: NativeCircuit, results: Sequence[str]) -> Program:
        end = "".join(f"{_RESULT}{result}\n" for result in results)
        qubits = circuit.readout if results else ()
        return Program(("OPENQASM 3.0;\n", *self._body(circuit), end), qubits, (), 0, 1.0)

    def _body(self, circuit: NativeCircuit) -> list[str]:
        gates = [self._part(part).text for part in circuit.parts]
        if self._verbatim:
            return ["#pragma braket verbatim\nbox{\n", *gates, "}\n"]
        # A simulator knows only the qubits that have a gate, and takes no gap between them.
        busy = {qubit for gate in circuit.gates for qubit in gate.qubits}
        unused = sorted(set(range(_width(circuit))) - busy)
        idle = [self._line(gate) for qubit in unused for gate in self._target.gate_set.idle(qubit)]
        return [f"qubit[{_width(circuit)}] q;\n", *gates, *idle]

    def _part(self, gates: tuple[Gate, ...]) -> _Part:
        if id(gates) not in self._written:
            text, chance = (
                "".join(map(self._line, gates)),
                self._target.success_probability(gates, ()),
            )
            self._written[id(gates)] = _Part(gates, text, chance)
        return self._written[id(gates)]

    def _line(self, gate: Gate) -> str:
        qubits, angles = ", ".join(map(self._name, gate.qubits)), list(map(float, gate.angles))
        if not angles:
            return f"{gate.name} {qubits};\n"
        if gate.name in self._target.gate_set.free_angles:
            angles = [round(angle, _ANGLE_DECIMALS) for angle in angles]
        return f"{gate.name}({', '.join(map(str, angles))}) {qubits};\n"


def _width(circuit: NativeCircuit) -> int:
    return 1 + max([0, *circuit.readout, *(q for gate in circuit.gates for q in gate.qubits)])
