"""Circuits for H2, and machines on default.mixed with kinds of noise that the emulator lacks."""

import numpy as np
import pennylane as qp

from pl_fermijm.backends.pennylane import PennyLaneBackend
from pl_fermijm.devices.joint import JointDevice
from tests.cases import hamiltonian


def h2_energy(angle):
    qp.BasisState(np.array([1, 1, 0, 0]), wires=range(4))
    qp.DoubleExcitation(angle, wires=range(4))
    return qp.expval(hamiltonian("H2"))


def three_angles(angles):
    qp.BasisState(np.array([1, 1, 0, 0]), wires=range(4))
    qp.SingleExcitation(angles[0], wires=[0, 2])
    qp.DoubleExcitation(angles[1], wires=range(4))
    qp.SingleExcitation(angles[2], wires=[1, 3])
    return qp.expval(hamiltonian("H2"))


def exact(function):
    return qp.QNode(function, qp.device("default.qubit"))


def on(name, function, shots, **options):
    return qp.set_shots(qp.QNode(function, qp.device(name, wires=4, **options)), shots)


def dephasing(op, **_):
    for wire in op.wires:
        qp.PhaseFlip(0.02, wire)


def decay(op, **_):
    for wire in op.wires:
        qp.AmplitudeDamping(0.02, wire)


def over_rotation(op, **_):
    """Each angle is 5% too large, and each gate leaves a small turn on its first wire."""
    if op.data and not np.ndim(op.data[0]):
        type(op)(*(0.05 * angle for angle in op.data), wires=op.wires)
    qp.RZ(0.04, op.wires[0])


def uneven_readout(measurement, **_):
    """A 1 is read as 0 eight times as often as a 0 is read as 1."""
    for wire in measurement.wires:
        qp.GeneralizedAmplitudeDamping(0.09, 8 / 9, wire)


NOISES = (dephasing, decay, over_rotation, uneven_readout)


def _model(noise):
    if noise is uneven_readout:
        return qp.NoiseModel({}, meas_map={qp.BooleanFn(lambda _: True): noise})
    every_gate = qp.BooleanFn(lambda op: len(op.wires) > 0 and op.name != "BasisState")
    return qp.NoiseModel({every_gate: noise})


def mixed_device(noise, wires, seed):
    return qp.add_noise(qp.device("default.mixed", wires=wires, seed=seed), _model(noise))


class Recording(PennyLaneBackend):
    """Keeps the jobs and the runs of each call."""

    def __init__(self, device):
        super().__init__(device)
        self.answers = []

    def perform(self, call, draw):
        self.answers.append(super().perform(call, draw))
        return self.answers[-1]


def recording_device(device, backend=Recording, **options):
    return JointDevice(backend(device), device.wires, mitigate=True, **options)
