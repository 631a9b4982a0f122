import json
import math
from dataclasses import replace
from itertools import pairwise, permutations

import numpy as np
import pytest
from braket.devices import LocalSimulator

from pl_fermijm.targets.chain import choose_chain
from pl_fermijm.targets.gate_sets import Gate
from pl_fermijm.targets.target import NOMINAL, Edge, Qubit, Target, as_target

RIGETTI = NOMINAL["rigetti-cepheus"]


def properties(gates=("rx", "rz", "cz", "barrier")):
    """A line of three qubits, of which the last has no calibration."""
    figures = {"RANDOMIZED_BENCHMARKING": 0.999, "READOUT": 0.95}
    one = {
        "oneQubitFidelity": [
            {"fidelityType": {"name": k}, "fidelity": f} for k, f in figures.items()
        ]
    }
    graph = {"0": ["2"], "2": ["0", "5"]}
    return {
        "braketSchemaHeader": {"name": "braket.device_schema.rigetti.rigetti_device_capabilities"},
        "service": {"shotsRange": [10, 900], "deviceCost": {"price": 0.002, "unit": "shot"}},
        "action": {
            "braket.ir.openqasm.program_set": {"maximumExecutables": 7, "maximumTotalShots": 70}
        },
        "paradigm": {
            "qubitCount": 3,
            "nativeGateSet": list(gates),
            "connectivity": {"fullyConnected": False, "connectivityGraph": graph},
        },
        "standardized": {
            "oneQubitProperties": {"0": one, "2": one},
            "twoQubitProperties": {
                "2-0": {"twoQubitGateFidelity": [{"gateName": "CZ", "fidelity": 0.98}]}
            },
        },
    }


def test_properties_are_read():
    target = Target.from_braket(json.dumps(properties()))
    assert target.qubits == ((0, 0.999, 0.95), (2, 0.999, 0.95), (5, 0.5, 0.5))
    assert target.edges == ((0, 2, 0.98), (2, 5, 0.5))
    assert (target.min_shots, target.max_shots, target.shot_dollars) == (10, 900, 0.002)
    assert (target.set_circuits, target.set_max_shots, target.all_to_all) == (7, 70, False)
    with pytest.raises(ValueError, match="no chain of 3 working qubits"):
        choose_chain(target, 3)


def test_a_device_object_is_read_and_a_simulator_is_ideal():
    target = Target.from_braket(LocalSimulator())
    assert target.is_simulator and target.all_to_all


@pytest.mark.parametrize(
    ("given", "error", "message"),
    [
        (json.dumps(properties(["rx", "rz", "iswap"])), ValueError, "native gates iswap, rx, rz"),
        ("forte.json", ValueError, "not JSON"),
        ("[]", ValueError, "not the properties"),
        (json.dumps(properties() | {"paradigm": {}}), ValueError, "not the properties"),
        (3, TypeError, "Pass an AwsDevice"),
    ],
)
def test_other_input_is_refused(given, error, message):
    with pytest.raises(error, match=message):
        Target.from_braket(given)


def test_an_unknown_name_lists_the_known():
    with pytest.raises(
        ValueError, match=r"'ionq-forte', 'rigetti-cepheus', 'iqm-garnet', .* got 'aria'"
    ):
        as_target("aria")


@pytest.mark.parametrize(
    ("name", "file"),
    [
        ("ionq-forte", "ionq_forte_program_sets.derived.json"),
        ("rigetti-cepheus", "rigetti_cepheus_1_108q.json"),
        ("iqm-garnet", "iqm_garnet.json"),
        ("iqm-emerald", "iqm_emerald.json"),
    ],
)
def test_nominal_targets_match_the_devices(shared_data, name, file):
    real, nominal = Target.from_braket((shared_data / "devices" / file).read_text()), NOMINAL[name]
    if name == "iqm-emerald":
        real = replace(real, max_shots=20_000)
    assert replace(real, name=name, qubits=nominal.qubits, edges=nominal.edges) == nominal
    assert [edge[:2] for edge in real.edges] == [edge[:2] for edge in nominal.edges]
    for own, theirs in ((nominal.qubits, real.qubits), (nominal.edges, real.edges)):
        assert np.median(own, axis=0) == pytest.approx(np.median(theirs, axis=0), rel=0, abs=1.1e-3)
    fidelity = {frozenset(edge[:2]): edge.fidelity for edge in real.edges}
    assert min(fidelity[frozenset(pair)] for pair in pairwise(choose_chain(real, 12))) > 0.98


@pytest.mark.parametrize("seed", range(4))
def test_the_chain_is_the_best_of_all_paths(seed):
    rng, labels = np.random.default_rng(seed), [0, 1, 2, 9, 10, 11, 18, 19, 20]
    pairs = [edge[:2] for edge in RIGETTI.edges if set(edge[:2]) <= set(labels)]
    edges = tuple(Edge(*pair, rng.uniform(0.9, 1)) for pair in pairs)
    target = replace(RIGETTI, qubits=tuple(Qubit(q, 1, 1) for q in labels), edges=edges)
    fidelity = {frozenset(edge[:2]): edge.fidelity for edge in edges}

    typical = np.exp(np.median(np.log(list(fidelity.values()))))

    def quality(path):
        """Five gates on each edge, and three of the median gate fewer for each shortcut."""
        shortcuts = sum(pair <= set(path) for pair in fidelity) - 4
        kept = math.prod(fidelity.get(frozenset(pair), 0) for pair in pairwise(path))
        return kept**5 / typical ** (3 * shortcuts)

    best = max(map(quality, permutations(labels, 5)))
    assert quality(choose_chain(target, 5)) == pytest.approx(best)


@pytest.mark.parametrize(
    ("chain", "message"),
    [([7, 8, 9], "no qubit 8"), ([0, 1, 0], "once"), ([0, 1, 3], "no edge"), ([0, 1], "3 wires")],
)
def test_a_bad_chain_is_refused(chain, message):
    with pytest.raises(ValueError, match=message):
        choose_chain(RIGETTI, 3, chain)


def test_a_list_of_gates_may_grow():
    grown = Target.from_braket(json.dumps(properties(["rx", "rz", "cz", "iswap", "measure_ff"])))
    assert grown == Target.from_braket(json.dumps(properties()))
    assert replace(grown, gates=("cz", "iswap", "rx", "rz")).gate_set is grown.gate_set


def test_the_chance_of_no_error():
    target = Target.from_braket(json.dumps(properties()))
    gates = [Gate("rx", (0,), (np.pi,)), Gate("rz", (0,), (0.3,)), Gate("cz", (2, 0))]
    assert target.success_probability(gates, [2]) == pytest.approx(0.9985 * 0.975 * 0.95)


def test_the_error_of_simultaneous_gates_is_taken():
    given = properties()
    entry = {"fidelityType": {"name": "SIMULTANEOUS_RANDOMIZED_BENCHMARKING"}, "fidelity": 0.997}
    given["standardized"]["oneQubitProperties"]["0"]["oneQubitFidelity"].append(entry)
    assert Target.from_braket(json.dumps(given)).qubits[0].gate_fidelity == 0.997
