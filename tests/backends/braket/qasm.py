"""A strict reader and a state-vector simulator for the OpenQASM that the stand-in receives."""

import re
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from tests.oracle import PAULI

QUBIT = r"(?:\$\d+|q\[\d+\])"
ANGLE = r"-?[\d.]+(?:e[-+]?\d+)?"
GATE = re.compile(rf"([a-z]+2?)(?:\(({ANGLE}(?:, {ANGLE})?)\))? ({QUBIT}(?:, {QUBIT})?);")
MEASURE = re.compile(rf"b\[(\d+)\] = measure ({QUBIT});")
EXPECTATION = re.compile(rf"#pragma braket result expectation ((?:[xyz]\({QUBIT}\)(?: @ )?)+)")
PROBABILITY = re.compile(rf"#pragma braket result probability ((?:{QUBIT}(?:, )?)+)")


@dataclass
class Parsed:
    verbatim: bool
    gates: list = field(default_factory=list)
    measured: list = field(default_factory=list)
    results: list = field(default_factory=list)

    @property
    def qubits(self):
        return sorted({q for _, _, qubits in self.gates for q in qubits} | set(self.measured))


def numbers(text):
    return tuple(map(int, re.findall(r"\d+", text)))


@lru_cache(512)
def parse(source):
    first, *lines = source.splitlines()
    program, boxed, bits, size = Parsed("#pragma braket verbatim" in lines), False, 0, None
    for line in lines:
        if line in ("box{", "}"):
            boxed = line == "box{"
        elif line.startswith("bit["):
            (bits,) = numbers(line)
        elif line.startswith("qubit["):
            (size,) = numbers(line)
        elif (match := GATE.fullmatch(line)) and boxed == program.verbatim:
            angles = tuple(map(float, re.findall(ANGLE, match[2] or "")))
            program.gates.append((match[1], angles, numbers(match[3])))
        elif (match := MEASURE.fullmatch(line)) and int(match[1]) == len(program.measured):
            program.measured += numbers(match[2])
        elif match := EXPECTATION.fullmatch(line):
            program.results.append((re.findall("[xyz]", match[1]), numbers(match[1])))
        elif match := PROBABILITY.fullmatch(line):
            program.results.append((None, numbers(match[1])))
        elif line != "#pragma braket verbatim":
            raise ValueError(f"cannot read {line!r}")
    if first != "OPENQASM 3.0;" or boxed or bits != len(program.measured):
        raise ValueError("malformed program")
    if ("q[" if program.verbatim else "$") in source:
        raise ValueError("physical qubits belong to verbatim programs, and only those")
    if not program.verbatim and (size is None or program.qubits[-1] >= size):
        raise ValueError("undeclared qubit")
    return program


@lru_cache(4096)
def matrix(name, angles):
    if name == "cz":
        return np.diag([1, 1, 1, -1])
    if name == "prx":
        tilt, phase = angles
        return matrix("rz", (phase,)) @ matrix("rx", (tilt,)) @ matrix("rz", (-phase,))
    (angle,) = angles
    if name in ("gpi", "gpi2"):
        axis = np.cos(angle) * PAULI["X"] + np.sin(angle) * PAULI["Y"]
        return axis if name == "gpi" else (np.eye(2) - 1j * axis) / np.sqrt(2)
    axis = np.kron(PAULI["Z"], PAULI["Z"]) if name == "zz" else PAULI[name[1].upper()]
    return np.cos(angle / 2) * np.eye(len(axis)) - 1j * np.sin(angle / 2) * axis


def apply(gate, axes, state):
    if len(axes) == 1:
        return (gate @ state.reshape(2 ** axes[0], 2, -1)).reshape(state.shape)
    # Both two-qubit gates are diagonal and symmetric.
    return state * np.diag(gate).reshape([2 if a in axes else 1 for a in range(state.ndim)])


@lru_cache(512)
def final_state(source):
    program = parse(source)
    axis = {qubit: k for k, qubit in enumerate(program.qubits)}
    state = np.zeros((2,) * len(axis), complex)
    state.flat[0] = 1
    for name, angles, qubits in program.gates:
        state = apply(matrix(name, angles), [axis[q] for q in qubits], state)
    return state, axis


def probabilities(source, qubits):
    state, axis = final_state(source)
    moved = np.moveaxis(abs(state) ** 2, [axis[q] for q in qubits], range(len(qubits)))
    marginal = moved.reshape(2 ** len(qubits), -1).sum(1)
    return marginal / marginal.sum()


def exact_results(source):
    state, axis = final_state(source)
    for letters, qubits in parse(source).results:
        if letters is None:
            yield probabilities(source, qubits).tolist()
            continue
        turned = state
        for letter, qubit in zip(letters, qubits, strict=True):
            turned = apply(PAULI[letter.upper()], [axis[qubit]], turned)
        yield float(np.vdot(state, turned).real)
