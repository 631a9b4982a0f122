"""What the compiler, the emulator and the writers of programs ask about native gates."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

from pl_fermijm.targets.su2 import SU2


class Gate(NamedTuple):
    """A native gate on physical qubits, with Braket's name and Braket's angles, in radians."""

    name: str
    qubits: tuple[int, ...]
    angles: tuple[float, ...] = ()


class GateSet(ABC):
    """One two-qubit gate, and a way to make any one-qubit gate, which is here called a turn.

    Attributes:
        operators: the PennyLane class of each gate, as "module:class", by the gate's name.
        entangler: "cz", or "zz" for exp(−iθ·ZZ/2) with any θ in (0, π/2].
        free_angles: the gates that take any angle, so that a program may round it.
        virtual: the gates that only shift the phase of later pulses, and so have no error.
        max_gates: the gates of one circuit, where the maker's limit is not in the properties.
    """

    operators: ClassVar[Mapping[str, str]]
    entangler: ClassVar[str]
    free_angles: ClassVar[tuple[str, ...]] = ()
    virtual: ClassVar[tuple[str, ...]] = ()
    max_gates: ClassVar[int | None] = None

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(sorted(self.operators))

    @abstractmethod
    def up_to_z(self, turn: SU2, qubit: int) -> tuple[tuple[Gate, ...], float]:
        """The fewest gates that make the turn if an RZ follows them, and the angle of that RZ."""

    @abstractmethod
    def exactly(self, turn: SU2, qubit: int) -> tuple[Gate, ...]:
        """The gates that make the whole turn."""

    @abstractmethod
    def idle(self, qubit: int) -> tuple[Gate, ...]:
        """An identity, for a qubit that is read but has no gate: Braket would add a foreign one."""

    @abstractmethod
    def turn_of(self, gate: Gate) -> SU2:
        """What a one-qubit gate of this set does."""
