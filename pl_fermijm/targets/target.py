"""What a machine offers: gates, qubits, edges, fidelities, limits and prices."""

from dataclasses import dataclass, field
from itertools import combinations
from typing import Any, NamedTuple

#: The gate sets that circuits are compiled for, by Braket's names.
IONQ_GATES = ("gpi", "gpi2", "zz")
RIGETTI_GATES = ("cz", "rx", "rz")


class Qubit(NamedTuple):
    label: int
    gate_fidelity: float
    readout_fidelity: float


class Edge(NamedTuple):
    first: int
    second: int
    fidelity: float


@dataclass(frozen=True)
class Target:
    """A machine that circuits are compiled for.

    Wherever a target is asked for, "ionq-forte" and "rigetti-cepheus" name nominal descriptions
    that need no account. Fidelities are average gate fidelities.

    Attributes:
        gates: ``("gpi", "gpi2", "zz")`` or ``("cz", "rx", "rz")``.
        edges: the pairs of qubits with a two-qubit gate, or None for a simulator, which joins
            every pair without error.
        dated: the day that the figures are from.
        min_shots, max_shots: the shots of a task that holds one circuit.
        max_gates: the gates of one circuit, or None where no limit is known.
        max_program_bytes: the size of one task's program.
        set_circuits: the circuits of a program set, or 0 where the machine takes none.
        set_min_shots, set_max_shots: the shots of a program set, over all its circuits.
        task_dollars, shot_dollars, minute_dollars: prices. Simulators bill by the minute.
    """

    name: str
    gates: tuple[str, ...]
    qubits: tuple[Qubit, ...] = field(repr=False)
    edges: tuple[Edge, ...] | None = field(repr=False)
    dated: str = ""
    min_shots: int = 1
    max_shots: int = 100_000
    max_gates: int | None = None
    max_program_bytes: int = 5_000_000
    set_circuits: int = 0
    set_min_shots: int = 0
    set_max_shots: int = 0
    task_dollars: float = 0.0
    shot_dollars: float = 0.0
    minute_dollars: float = 0.0

    def __post_init__(self) -> None:
        if self.gates not in (IONQ_GATES, RIGETTI_GATES):
            raise ValueError(
                f"{self.name} has the native gates {', '.join(self.gates) or 'none'}, but circuits "
                f"are compiled only for ({', '.join(IONQ_GATES)}) and "
                f"({', '.join(RIGETTI_GATES)}). Choose a device such as Forte or Cepheus."
            )
        labels = {qubit.label for qubit in self.qubits}
        edges = self.edges or ()
        if not labels or not all({edge.first, edge.second} <= labels for edge in edges):
            raise ValueError(f"{self.name} must list its qubits, and every qubit of its edges.")
        fidelities = [f for qubit in self.qubits for f in qubit[1:]] + [e.fidelity for e in edges]
        if not all(0 <= fidelity <= 1 for fidelity in fidelities):
            raise ValueError(f"The fidelities of {self.name} must be fractions from 0 to 1.")

    def __hash__(self) -> int:
        # Targets are cache keys, and a calibration is too long to hash at every look-up.
        return hash((self.name, self.dated))

    @property
    def is_simulator(self) -> bool:
        return self.edges is None

    @property
    def all_to_all(self) -> bool:
        n = len(self.qubits)
        return self.edges is None or len(self.edges) == n * (n - 1) // 2

    @classmethod
    def from_braket(cls, device: Any) -> "Target":
        """Read an ``AwsDevice``, or its properties as JSON text. Nothing is sent to AWS."""
        from pl_fermijm.targets.properties import read_properties

        return read_properties(device)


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


def _grid(labels: list[int], width: int) -> list[tuple[int, int]]:
    across = [(q, q + 1) for q in labels if (q + 1) % width]
    down = [(q, q + width) for q in labels]
    return sorted(pair for pair in across + down if pair[1] in labels)


_CEPHEUS_LABELS = [label for label in range(108) if label != 8]

#: Every qubit and edge has a rounded median of the calibration that Braket gave on that day.
NOMINAL = {
    "ionq-forte": Target(
        name="ionq-forte",
        gates=IONQ_GATES,
        qubits=tuple(Qubit(label, 0.9999, 0.9955) for label in range(36)),
        edges=tuple(Edge(p, q, 0.9925) for p, q in combinations(range(36), 2)),
        dated="2026-05-03",
        min_shots=100,
        max_shots=5_000,
        max_gates=2_000,
        set_circuits=100,
        set_min_shots=100,
        set_max_shots=100_000,
        task_dollars=0.30,
        shot_dollars=0.08,
    ),
    "rigetti-cepheus": Target(
        name="rigetti-cepheus",
        gates=RIGETTI_GATES,
        qubits=tuple(Qubit(label, 0.9984, 0.96) for label in _CEPHEUS_LABELS),
        edges=tuple(Edge(p, q, 0.988) for p, q in _grid(_CEPHEUS_LABELS, 9)),
        dated="2026-05-05",
        min_shots=10,
        max_shots=50_000,
        set_circuits=100,
        set_max_shots=200_000,
        task_dollars=0.30,
        shot_dollars=0.000425,
    ),
}
