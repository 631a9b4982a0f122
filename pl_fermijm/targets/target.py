"""What a machine offers: gates, qubits, edges, fidelities, limits and prices."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations
from typing import Any

from pl_fermijm.targets.gate_sets import GATE_SETS, Gate, GateSet, gate_set_among
from pl_fermijm.targets.properties import Edge, Qubit, read_properties


@dataclass(frozen=True)
class Target:
    """A machine that circuits are compiled for.

    Wherever a target is asked for, "ionq-forte", "rigetti-cepheus", "iqm-garnet" and "iqm-emerald"
    name nominal descriptions that need no account. Fidelities are average gate fidelities.

    Attributes:
        name: what messages call the machine.
        gates: its native gates, by Braket's names. They must include ``("gpi", "gpi2", "zz")``,
            ``("cz", "rx", "rz")`` or ``("cz", "prx")``.
        qubits: each qubit's ``label``, ``gate_fidelity`` and ``readout_fidelity``.
        edges: the ``first`` and ``second`` qubit and the ``fidelity`` of each two-qubit gate, or
            None for a simulator, which joins every pair without error.
        dated: the day that the figures are from.
        min_shots: the fewest shots of a task that holds one circuit.
        max_shots: the most shots of such a task.
        max_gates: the gates of one circuit, or None where no limit is known.
        max_program_bytes: the size of one task's program.
        set_circuits: the circuits of a program set, or 0 where the machine takes none.
        set_min_shots: the fewest shots of a program set, over all its circuits.
        set_max_shots: the most shots of a program set.
        task_dollars: the price of a task.
        shot_dollars: the price of a shot.
        minute_dollars: the price of a minute, by which simulators bill.

    Example:
        >>> line = Target(
        ...     "two qubits",
        ...     gates=("cz", "rx", "rz"),
        ...     qubits=[(0, 0.999, 0.98), (1, 0.998, 0.97)],
        ...     edges=[(0, 1, 0.99)],
        ... )
        >>> line.qubits[1].readout_fidelity
        0.97
    """

    name: str
    gates: tuple[str, ...]
    qubits: tuple[Qubit, ...] = field(repr=False)
    edges: tuple[Edge, ...] | None = field(repr=False)
    dated: str = ""
    min_shots: int = 1
    max_shots: int = 100_000
    max_gates: int | None = None
    max_program_bytes: int = 5_000_000  # Braket's limit for every device
    set_circuits: int = 0
    set_min_shots: int = 0
    set_max_shots: int = 0
    task_dollars: float = 0.0
    shot_dollars: float = 0.0
    minute_dollars: float = 0.0

    def __post_init__(self) -> None:
        gate_set_among(self.gates, self.name)
        object.__setattr__(self, "qubits", tuple(Qubit(*qubit) for qubit in self.qubits))
        if self.edges is not None:
            object.__setattr__(self, "edges", tuple(Edge(*edge) for edge in self.edges))
        labels = {qubit.label for qubit in self.qubits}
        edges = self.edges or ()
        if not labels or not all({edge.first, edge.second} <= labels for edge in edges):
            raise ValueError(f"{self.name} must list its qubits, and every qubit of its edges.")
        fidelities = [*self._fidelities.values(), *(q.readout_fidelity for q in self.qubits)]
        if not all(0 <= fidelity <= 1 for fidelity in fidelities):
            raise ValueError(f"The fidelities of {self.name} must be fractions from 0 to 1.")

    def __hash__(self) -> int:
        # Targets are cache keys, and a calibration is too long to hash at every look-up.
        return hash((self.name, self.dated))

    @cached_property
    def gate_set(self) -> GateSet:
        """Those of its gates that circuits are compiled to."""
        return gate_set_among(self.gates, self.name)

    @cached_property
    def _fidelities(self) -> dict[frozenset[int], float]:
        single = {frozenset([qubit.label]): qubit.gate_fidelity for qubit in self.qubits}
        return single | {frozenset((p, q)): fidelity for p, q, fidelity in self.edges or ()}

    def fidelity(self, *qubits: int) -> float:
        """That of a gate on one qubit or on two, which is 0 for a pair that has no gate."""
        return self._fidelities.get(frozenset(qubits), float(self.is_simulator))

    def success_probability(self, gates: Iterable[Gate], readout: Iterable[int]) -> float:
        """The chance that a shot meets no error in these gates, nor in reading these qubits."""
        read = set(readout)
        chance = math.prod(q.readout_fidelity for q in self.qubits if q.label in read)
        for name, qubits, _ in gates:
            if name not in self.gate_set.virtual:
                # In d dimensions an error lowers the average fidelity by only d/(d + 1).
                size = 2 ** len(qubits)
                chance *= max(0.0, 1 - (1 - self.fidelity(*qubits)) * (size + 1) / size)
        return chance

    @property
    def is_simulator(self) -> bool:
        return self.edges is None

    @property
    def all_to_all(self) -> bool:
        n = len(self.qubits)
        return self.edges is None or len(self.edges) == n * (n - 1) // 2

    @classmethod
    def from_braket(cls, device: Any) -> "Target":
        """Today's description of a Braket device. Nothing is sent to AWS.

        Args:
            device: an ``AwsDevice``, or the text of its ``properties.json()``.
        """
        return cls(**read_properties(device))


def as_target(target: Target | str | None) -> Target:
    """The target itself, or the nominal one of that name."""
    if isinstance(target, Target):
        return target
    if isinstance(target, str) and target in NOMINAL:
        return NOMINAL[target]
    raise ValueError(
        f"target must be a Target or one of {', '.join(map(repr, NOMINAL))}, got "
        f"{target!r:.80}. Target.from_braket(device) describes any other device."
    )


Pair = tuple[int, int]


def _grid(rows: list[tuple[int, int]], first: int, lacking: Iterable[Pair] = ()) -> list[Pair]:
    """The pairs of neighbours on a square grid whose qubits are numbered row by row.

    Args:
        rows: the first column of each row, and its length.
        first: the lowest label.
        lacking: the pairs that have no gate.
    """
    cells = [(r, start + k) for r, (start, length) in enumerate(rows) for k in range(length)]
    labels = {cell: label for label, cell in enumerate(cells, first)}
    pairs = {
        (label, labels[cell])
        for (row, column), label in labels.items()
        for cell in ((row, column + 1), (row + 1, column))
        if cell in labels
    }
    return sorted(pairs.difference(lacking))


_CEPHEUS = _grid([(0, 9)] * 12, 0, lacking=[(7, 8), (8, 17)])
_GARNET = _grid([(1, 2), (0, 5), (0, 5), (0, 5), (1, 3)], 1)
_EMERALD = _grid(
    [(4, 2), (2, 5), (1, 7), (0, 8), (0, 9), (1, 8), (1, 7), (2, 5), (3, 3)],
    1,
    lacking=[(7, 13), (10, 18), (30, 38), (32, 40), (43, 44), (43, 49), (49, 50)],
)

#: Every qubit and edge has a rounded median of the calibration that Braket gave on that day.
NOMINAL = {
    "ionq-forte": Target(
        name="ionq-forte",
        gates=GATE_SETS["ionq"].names,
        qubits=tuple(Qubit(label, 0.9999, 0.9955) for label in range(36)),
        edges=tuple(Edge(p, q, 0.9925) for p, q in combinations(range(36), 2)),
        dated="2026-05-03",
        min_shots=100,
        max_shots=5_000,
        max_gates=GATE_SETS["ionq"].max_gates,
        set_circuits=100,
        set_min_shots=100,
        set_max_shots=100_000,
        task_dollars=0.30,
        shot_dollars=0.08,
    ),
    "rigetti-cepheus": Target(
        name="rigetti-cepheus",
        gates=GATE_SETS["rigetti"].names,
        qubits=tuple(Qubit(label, 0.9967, 0.96) for label in range(108) if label != 8),
        edges=tuple(Edge(p, q, 0.988) for p, q in _CEPHEUS),
        dated="2026-05-05",
        min_shots=10,
        max_shots=50_000,
        set_circuits=100,
        set_max_shots=200_000,
        task_dollars=0.30,
        shot_dollars=0.000425,
    ),
    "iqm-garnet": Target(
        name="iqm-garnet",
        gates=GATE_SETS["iqm"].names,
        qubits=tuple(Qubit(label, 0.9993, 0.9815) for label in range(1, 21)),
        edges=tuple(Edge(p, q, 0.9959) for p, q in _GARNET),
        dated="2026-05-05",
        max_shots=20_000,
        set_circuits=100,
        set_max_shots=200_000,
        task_dollars=0.30,
        shot_dollars=0.00145,
    ),
    "iqm-emerald": Target(
        name="iqm-emerald",
        gates=GATE_SETS["iqm"].names,
        qubits=tuple(Qubit(label, 0.9994, 0.968) for label in range(1, 55)),
        edges=tuple(Edge(p, q, 0.9946) for p, q in _EMERALD),
        dated="2025-11-06",
        max_shots=20_000,  # Braket's quota, although that day's properties allowed more.
        set_circuits=100,
        set_max_shots=200_000,
        task_dollars=0.30,
        shot_dollars=0.0016,
    ),
}
