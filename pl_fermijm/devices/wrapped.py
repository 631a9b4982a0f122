"""Joint measurement on any PennyLane device."""

from typing import Unpack

from pennylane.devices import Device

from pl_fermijm.backends.pennylane import PennyLaneBackend
from pl_fermijm.devices.compiling import NativeBackend, NativeDevice
from pl_fermijm.devices.joint import JointDevice
from pl_fermijm.interop.pennylane_private import inherit_shots
from pl_fermijm.planning.options import OptionKeywords, Options


class WrappedDevice(JointDevice):
    """Another device, with its wires, its shots and its tracker."""

    def __init__(self, device: Device, **options: Unpack[OptionKeywords]):
        native = isinstance(device, NativeDevice)
        backend = NativeBackend(device) if native else PennyLaneBackend(device)
        super().__init__(backend, wires=device.wires, **options)
        inherit_shots(self, device)
        self._name = f"fermijm({device.name})"

    @property
    def name(self) -> str:
        return self._name


def joint_device(device: Device, **options: Unpack[OptionKeywords]) -> JointDevice:
    """A device that measures jointly with these options, and runs its circuits as ``device``."""
    if isinstance(device, JointDevice):
        return device.with_options(**options)
    Options().updated(**options)
    return WrappedDevice(device, **options)
