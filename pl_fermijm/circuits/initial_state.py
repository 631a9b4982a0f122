"""Reading the determinant that a circuit starts from, and whether its gates keep the electrons."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np
import pennylane as qp
from pennylane.operation import Channel, Operator, StatePrepBase
from pennylane.ops import Adjoint, Controlled, Pow

from pl_fermijm.planning.references import InitialState

#: These leave the occupations as they are, noise aside.
_IDLE = (qp.Identity, qp.Barrier, qp.Snapshot, qp.GlobalPhase, Channel)
#: These keep the number of electrons at every angle. A gate is never judged by its present angle,
#: since a VQE would then get another plan as it moves.
_CONSERVING = (
    *(qp.SingleExcitation, qp.SingleExcitationPlus, qp.SingleExcitationMinus),
    *(qp.DoubleExcitation, qp.DoubleExcitationPlus, qp.DoubleExcitationMinus),
    *(qp.FermionicSingleExcitation, qp.FermionicDoubleExcitation, qp.FermionicSWAP),
    *(qp.OrbitalRotation, qp.BasisRotation, qp.IsingXY, qp.SWAP, qp.ISWAP, qp.SISWAP, qp.PSWAP),
    *(qp.Z, qp.S, qp.T, qp.RZ, qp.PhaseShift, qp.IsingZZ, qp.MultiRZ, qp.DiagonalQubitUnitary),
    # These do not, but they are the pieces into which an excitation is split, in any mapping.
    *(qp.PauliRot, qp.IsingXX, qp.IsingYY),
)
#: Templates that start from their ``init_state``, and whose decompositions hide that they conserve.
_CONSERVING_TEMPLATES = (qp.ParticleConservingU1, qp.ParticleConservingU2)


def initial_state(gates: Sequence[Operator], order: Sequence[Any]) -> InitialState | None:
    """The determinant that ``BasisState``, X gates or a template's own start prepare.

    Args:
        gates: the circuit.
        order: the wires of the modes.

    Returns:
        None if the circuit fills none of these wires so, or prepares some other state.
    """
    bits: dict[Any, int] = {}
    busy: set[Any] = set()
    conserved = True
    with qp.QueuingManager.stop_recording():
        for gate in _elementary(gates):
            kind: type = type(gate)
            if _is_plainly_conserving(kind):
                busy.update(gate.wires)
            elif isinstance(gate, qp.BasisState | qp.X) and busy.isdisjoint(gate.wires):
                flips = gate.data[0] if gate.data else [1]
                if qp.math.is_abstract(flips) or np.ndim(flips) != 1:
                    return None
                for wire, flip in zip(gate.wires, flips, strict=True):
                    bits[wire] = bits.get(wire, 0) ^ int(flip)
            elif isinstance(gate, StatePrepBase) and set(gate.wires) & set(order):
                return None
            else:
                busy.update(gate.wires)
                conserved = conserved and (_conserves(gate) or set(gate.wires).isdisjoint(order))
    occupations = np.array([bits.get(wire, 0) for wire in order])
    return InitialState(occupations, conserved) if occupations.any() else None


def _elementary(gates: Iterable[Operator]) -> Iterator[Operator]:
    """The gates that act, with templates opened until each gate can be judged."""
    for gate in gates:
        kind: type = type(gate)
        if _is_plainly_conserving(kind):
            yield gate
        elif isinstance(gate, _IDLE):
            continue
        elif isinstance(gate, _CONSERVING_TEMPLATES):
            yield qp.BasisState(np.array(gate.hyperparameters["init_state"]), gate.wires)
            yield gate
        elif _conserves(gate) or not _is_composite(gate):
            yield gate
        else:
            yield from _elementary(gate.decomposition())


@cache
def _is_plainly_conserving(kind: type) -> bool:
    """Most gates are, and every tape of a gradient asks, so the answer is kept for each class."""
    return issubclass(kind, _CONSERVING)


def _is_composite(gate: Operator) -> bool:
    """Whether it is a template or a product of gates, as against one gate with a matrix."""
    if isinstance(gate, StatePrepBase | Controlled):
        return False
    one_gate = type(gate).compute_matrix is not Operator.compute_matrix
    return not one_gate and gate.has_decomposition


def _conserves(gate: Operator) -> bool:
    while isinstance(gate, Adjoint | Controlled | Pow):
        gate = gate.base
    return isinstance(gate, _CONSERVING + _CONSERVING_TEMPLATES)
