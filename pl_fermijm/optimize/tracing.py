"""A QNode's gates at given parameters, taken apart until each varying gate has one angle."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pennylane as qp
from pennylane.exceptions import OperatorPropertyUndefined
from pennylane.measurements import ExpectationMP
from pennylane.operation import Channel, Operator
from pennylane.ops import Conditional
from pennylane.tape import QuantumScript

from pl_fermijm.circuits.shifts import is_excitation
from pl_fermijm.transforms.qnodes import single_tape

#: A gate with more frequencies than an excitation's two, or on more wires than its four, is taken
#: apart if it can be. Finding its frequencies could take its whole spectrum.
_FEW_FREQUENCIES, _FEW_WIRES = 2, 4
#: Each frequency costs two circuits in every round.
_MOST_FREQUENCIES = 32

#: How to take a gate apart: None leaves it whole, and else there is an entry for each of its parts.
Recipe = list["Recipe"] | None


@dataclass(frozen=True, eq=False)
class Tracer:
    """Calls a QNode's function, and runs nothing.

    Attributes:
        x0: gives the parameters their shape, and their framework if it is PyTorch or JAX.
    """

    qnode: qp.QNode
    x0: Any

    def parameters(self, x: np.ndarray) -> Any:
        """The flat vector ``x`` in the form of ``x0``."""
        shaped = x.reshape(qp.math.shape(self.x0)).copy()
        if qp.math.get_interface(self.x0) not in ("torch", "jax"):
            return shaped
        converted = qp.math.convert_like(shaped, self.x0)
        if "float" in str(self.x0.dtype):
            return qp.math.cast_like(converted, self.x0)
        return converted

    def tape(self, x: np.ndarray) -> QuantumScript:
        """The tape with NumPy parameters, which must return one expval."""
        tape, _ = single_tape(self.qnode, (self.parameters(x),), {})
        measurement = tape.measurements[0] if len(tape.measurements) == 1 else None
        if not isinstance(measurement, ExpectationMP) or measurement.obs is None:
            kinds = [type(each).__name__.removesuffix("MP") for each in tape.measurements]
            raise ValueError(
                f"minimize needs a QNode that returns one qp.expval(H), but this one returns "
                f"{kinds}. Return the expval of one operator, which may be a sum."
            )
        if tape.batch_size not in (None, 1):
            raise ValueError(
                f"minimize needs one energy, but this QNode broadcasts to {tape.batch_size}. Give "
                "each gate a single angle."
            )
        return tape

    def operations(self, x: np.ndarray) -> list[Operator]:
        """The tape's gates. Where no transform needs it, the large observable is left unread."""
        if len(self.qnode.compile_pipeline):
            return self.tape(x).operations
        return qp.tape.make_qscript(self.qnode.func)(self.parameters(x)).operations


@qp.QueuingManager.stop_recording()
def recipe_for(gates: Sequence[Operator], others: Sequence[Operator]) -> list[Recipe]:
    """From the same circuit at two points. Only what differs between them is taken apart."""
    require_same_gates(gates, others)
    recipe: list[Recipe] = []
    for gate, other in zip(gates, others, strict=True):
        if has_same_data(gate, other) or isinstance(gate, qp.GlobalPhase) or frequencies(gate):
            recipe.append(None)
        elif gate.has_decomposition and not isinstance(gate, qp.BasisState):
            recipe.append(recipe_for(gate.decomposition(), other.decomposition()))
        else:
            raise ValueError(
                f"The gate {gate.name} depends on x, but has neither a shift rule nor a "
                "decomposition, so its derivative cannot be measured. Write it with rotations, or "
                "with qp.TrotterProduct if it is an evolution."
            )
    return recipe


def taken_apart(gates: Sequence[Operator], recipe: Sequence[Recipe]) -> Iterator[Operator]:
    if len(gates) != len(recipe):
        raise _changing_circuit()
    for gate, parts in zip(gates, recipe, strict=True):
        if parts is None:
            yield gate
        else:
            with qp.QueuingManager.stop_recording():
                decomposition = gate.decomposition()
            yield from taken_apart(decomposition, parts)


def frequencies(gate: Operator) -> tuple[float, ...]:
    """Those of the energy in the gate's one angle, or none if the gate is not to be shifted."""
    if is_excitation(gate):
        return 0.5, 1.0
    if isinstance(getattr(gate, "base", None), qp.ops.Evolution):
        return ()  # PennyLane cannot give it a new angle, but can take it apart.
    if isinstance(gate, Conditional):
        return frequencies(gate.base)
    if len(gate.data) != 1 or isinstance(gate, Channel | qp.GlobalPhase | qp.BasisState):
        return ()
    angle = np.asarray(gate.data[0])
    is_wide = len(gate.wires) > _FEW_WIRES and not isinstance(gate, qp.PauliRot | qp.MultiRZ)
    if angle.size != 1 or angle.dtype.kind == "c" or (is_wide and gate.has_decomposition):
        return ()
    try:
        (found,) = gate.parameter_frequencies
    except (OperatorPropertyUndefined, AttributeError):
        return ()
    most = _FEW_FREQUENCIES if gate.has_decomposition else _MOST_FREQUENCIES
    return tuple(sorted(map(float, found))) if len(found) <= most else ()


def has_same_data(gate: Operator, other: Operator) -> bool:
    return all(map(np.array_equal, gate.data, other.data))


def require_same_gates(gates: Sequence[Operator], others: Sequence[Operator]) -> None:
    if [(g.name, g.wires) for g in gates] != [(g.name, g.wires) for g in others]:
        raise _changing_circuit()


def _changing_circuit() -> ValueError:
    return ValueError(
        "minimize needs the same gates for every x, with only their angles changing, but this "
        "circuit has other gates at another x. Remove the branch on x, or the transform that "
        "drops gates with an angle of zero."
    )
