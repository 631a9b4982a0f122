"""``fermijm.emulator``: the circuits that hardware would get, run locally with its noise."""

from collections.abc import Iterable
from typing import Any, Unpack

from pl_fermijm.backends.emulator.backend import EmulatorBackend
from pl_fermijm.backends.packing import TaskLimits
from pl_fermijm.compiler.compile import Compiler
from pl_fermijm.devices.joint import JointDevice
from pl_fermijm.planning.options import OptionKeywords
from pl_fermijm.targets.target import Target


class EmulatorDevice(JointDevice):
    """Measures expvals jointly on a noisy local model of a quantum computer.

    Args:
        target: a ``Target``, or "ionq-forte", "rigetti-cepheus", "iqm-garnet" or "iqm-emerald".
        chain: the physical qubits to use, in order. By default the best chain is chosen.
        lift_shot_minimum: let a circuit of a program set have fewer shots than a task must.
        shots: deprecated by PennyLane. Use ``qp.set_shots``.
        **options: those of ``joint_measurement``. ``seed`` fixes the noise too.
    """

    backend: EmulatorBackend

    def __init__(
        self,
        wires: Any = None,
        *,
        target: Target | str | None = None,
        chain: Iterable[int] | None = None,
        lift_shot_minimum: bool = False,
        shots: Any = None,
        **options: Unpack[OptionKeywords],
    ) -> None:
        compiler = Compiler.of(target, chain)
        limits = TaskLimits.of(compiler.target, lift_shot_minimum)
        super().__init__(EmulatorBackend(compiler, limits), wires, shots, **options)

    @property
    def name(self) -> str:
        return "fermijm.emulator"

    @property
    def target(self) -> Target:
        return self.backend.compiler.target
