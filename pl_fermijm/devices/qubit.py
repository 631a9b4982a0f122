"""The device fermijm.qubit."""

from typing import Any, Unpack

import pennylane as qp
from pennylane.devices import ExecutionConfig
from pennylane.devices.preprocess import validate_measurements
from pennylane.measurements import MeasurementProcess, MeasurementTransform

from pl_fermijm.backends.sampler.backend import SamplerBackend
from pl_fermijm.devices.joint import JointDevice
from pl_fermijm.planning.options import OptionKeywords


class QubitDevice(JointDevice):
    """A fast simulator that measures each ``expval`` jointly, with a fresh frame for every shot.

    It simulates the state preparation once on lightning.qubit, and samples all the measurement's
    circuits from that state. Other measurements, and all with ``shots=None``, are lightning's.

    Args:
        wires: a number or labels, in Jordan-Wigner order. None takes each circuit's own.
        **options: those of ``joint_measurement``. ``seed`` fixes the frames and the shots.
    """

    def __init__(self, wires: Any = None, **options: Unpack[OptionKeywords]) -> None:
        super().__init__(SamplerBackend(wires), wires=wires, **options)

    @property
    def name(self) -> str:
        return "fermijm.qubit"

    def preprocess_transforms(
        self, execution_config: ExecutionConfig | None = None
    ) -> qp.CompilePipeline:
        pipeline = qp.CompilePipeline()
        pipeline.add_transform(validate_measurements, _is_supported, _is_supported, name=self.name)
        return pipeline + super().preprocess_transforms(execution_config)


def _is_supported(measurement: MeasurementProcess) -> bool:
    """Lightning has no measurement that runs circuits itself, such as ``qp.classical_shadow``."""
    return not isinstance(measurement, MeasurementTransform)
