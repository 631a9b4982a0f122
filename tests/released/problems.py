"""Small problems whose numbers are written out, so that they are the same on every machine."""

import numpy as np
import pennylane as qp
from pennylane import X, Y, Z

H2_WORDS = [qp.I(0), Z(0), Z(1), Z(2), Z(3)]
H2_WORDS += [Z(a) @ Z(b) for a, b in [(0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3)]]
H2_WORDS += [Y(0) @ X(1) @ X(2) @ Y(3), X(0) @ Y(1) @ Y(2) @ X(3)]
H2_WORDS += [Y(0) @ Y(1) @ X(2) @ X(3), X(0) @ X(1) @ Y(2) @ Y(3)]
H2_WEIGHTS = [-0.3276, 0.1372, 0.1372, -0.1304, -0.1304, 0.1566, 0.1062, 0.1554, 0.1554, 0.1062]
H2_WEIGHTS += [0.1633, 0.0492, 0.0492, -0.0492, -0.0492]

#: Hydrogen at 1 Å.
H2 = qp.dot(H2_WEIGHTS, H2_WORDS)
#: With terms of Majorana degree 1 and 6, which tailored settings leave to random frames.
H2_AND_MORE = qp.dot([*H2_WEIGHTS, 0.2, 0.1], [*H2_WORDS, X(0), Z(0) @ Z(1) @ X(2) @ X(3)])


def prepare(theta):
    qp.BasisState(np.array([1, 1, 0, 0]), range(4))
    qp.DoubleExcitation(theta, range(4))


def energy(device, shots, observable=H2, **settings):
    """The QNode of an expectation value after one double excitation."""

    def circuit(theta):
        prepare(theta)
        return qp.expval(observable)

    return qp.set_shots(qp.QNode(circuit, device, **settings), shots)


def numbers(result):
    """Every number of a result, as a flat list. An estimate has four."""
    if hasattr(result, "std_error"):
        return numbers([result.value, result.std_error, result.shots, result.circuits])
    if isinstance(result, list | tuple):
        return [number for part in result for number in numbers(part)]
    return np.ravel(result).astype(float).tolist()
