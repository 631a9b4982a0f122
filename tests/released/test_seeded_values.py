"""Seeded results of commit 7a51585 for each scheme and route, which a refactoring must not move.

``python -m tests.released.test_seeded_values`` writes them.
"""

import json
from functools import partial
from pathlib import Path

import pennylane as qp
import pytest

import pl_fermijm as fjm
from tests.released.problems import H2, H2_AND_MORE, H2_WEIGHTS, H2_WORDS, energy, numbers, prepare

PINNED = Path(__file__).parent / "seeded_values.json"
SCHEMES = ("auto", "tailored", "randomized", "turan", "shadows", "qubit")
THETA, SHOTS = 0.8, 600


def own(**options):
    return qp.device("fermijm.qubit", wires=4, seed=1, **options)


def emulator(target="rigetti-cepheus", **options):
    return qp.device("fermijm.emulator", wires=4, target=target, seed=1, **options)


def on_lightning(**options):
    qnode = energy(qp.device("lightning.qubit", wires=4, seed=2), SHOTS)
    return fjm.joint_measurement(qnode, seed=1, **options)(THETA)


def value(device, observable=H2, **options):
    return energy(device(**options), SHOTS, observable)(THETA)


def estimate(device, observable=H2, **options):
    return fjm.estimate(energy(device(**options), 2 * SHOTS, observable))(THETA)


def tapes(**options):
    tape = qp.workflow.construct_tape(energy(qp.device("default.qubit"), SHOTS))(THETA)
    batch, finish = fjm.joint_measurement(tape, seed=1, **options)
    return finish(qp.execute(batch, qp.device("lightning.qubit", wires=4, seed=2)))


def gradient(**options):
    return qp.grad(energy(own(**options), SHOTS))(qp.numpy.array(THETA))


def coefficients(**options):
    @qp.set_shots(SHOTS)
    @qp.qnode(own(**options))
    def circuit(weights):
        prepare(THETA)
        return qp.expval(qp.dot(weights, H2_WORDS))

    return qp.grad(circuit)(qp.numpy.array(H2_WEIGHTS))


def record(**options):
    return fjm.measure(energy(own(), SHOTS), **options)(THETA).rdm(1).real


def adaptive():
    qnode = energy(own(reference="adaptive"), SHOTS)
    return [qnode(THETA) for _ in range(4)]


CASES = {"adaptive": adaptive}
for scheme in SCHEMES:
    CASES[f"lightning-{scheme}"] = partial(on_lightning, scheme=scheme, max_circuits=12)
    CASES[f"own-{scheme}"] = partial(value, own, scheme=scheme)
    CASES[f"estimate-{scheme}"] = partial(estimate, own, scheme=scheme)
    CASES[f"emulator-{scheme}"] = partial(estimate, emulator, scheme=scheme, max_circuits=12)
    CASES[f"tapes-{scheme}"] = partial(tapes, scheme=scheme, max_circuits=12)
for scheme in SCHEMES[2:]:
    CASES[f"record-{scheme}"] = partial(record, scheme=scheme)
for scheme in ("auto", "randomized"):
    CASES[f"gradient-{scheme}"] = partial(gradient, scheme=scheme)
    CASES[f"coefficients-{scheme}"] = partial(coefficients, scheme=scheme)
CASES["mitigated-cepheus"] = partial(estimate, emulator, mitigate=True)
CASES["mitigated-forte"] = partial(estimate, emulator, target="ionq-forte", mitigate=True)
CASES["mitigated-own"] = partial(estimate, own, mitigate=True)
CASES["remainder"] = partial(estimate, own, H2_AND_MORE)
CASES["reference"] = partial(estimate, own, reference=[1, 1, 0, 0])


@pytest.mark.parametrize("name", CASES)
def test_a_seeded_result_has_not_moved(name):
    assert numbers(CASES[name]()) == pytest.approx(json.loads(PINNED.read_text())[name], abs=1e-7)


if __name__ == "__main__":
    lines = [f'"{name}": {json.dumps(numbers(case()))}' for name, case in CASES.items()]
    PINNED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
