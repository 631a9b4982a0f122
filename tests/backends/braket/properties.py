"""Device properties in Braket's schema, with made-up calibration figures."""

import json

ARNS = {
    "ionq": "arn:aws:braket:us-east-1::device/qpu/ionq/Forte-1",
    "rigetti": "arn:aws:braket:us-west-1::device/qpu/rigetti/Cepheus-1-108Q",
    "iqm": "arn:aws:braket:eu-north-1::device/qpu/iqm/Garnet",
    "simulator": "arn:aws:braket:::device/quantum-simulator/amazon/sv1",
}
PROGRAM, PROGRAM_SET = "braket.ir.openqasm.program", "braket.ir.openqasm.program_set"


def header(name, version="1"):
    return {"braketSchemaHeader": {"name": f"braket.device_schema.{name}", "version": version}}


def common(shots, price, unit, gates, sets):
    results = [{"name": "Sample", "observables": ["z"], "minShots": shots[0], "maxShots": shots[1]}]
    program = {"supportedOperations": gates, "supportedResultTypes": results}
    action = {PROGRAM: {"version": ["1"], "actionType": PROGRAM, **program}}
    if sets:
        limits = {"maximumExecutables": 100, **sets}
        action[PROGRAM_SET] = {"version": ["1"], "actionType": PROGRAM_SET, **limits}
    service = {
        "executionWindows": [],
        "shotsRange": shots,
        "deviceCost": {"price": price, "unit": unit},
        "updatedAt": "2026-10-01T00:00:00+00:00",
    }
    return {"service": service, "action": action, "deviceParameters": {}}


def paradigm(graph, gates, fully_connected):
    connectivity = {"fullyConnected": fully_connected, "connectivityGraph": graph}
    return {"qubitCount": len(graph), "nativeGateSet": gates, "connectivity": connectivity}


def ionq(sets=True):
    graph = {str(a): [str(b) for b in range(12) if b != a] for a in range(12)}
    limits = {"maximumTotalShots": 100_000, "minimumTotalShots": 100} if sets else None
    fidelity = {"1Q": {"mean": 0.9998}, "2Q": {"mean": 0.993}, "spam": {"mean": 0.995}}
    timing = {"T1": 100.0, "T2": 1.0, "1Q": 1e-4, "2Q": 1e-3, "readout": 3e-4, "reset": 2e-4}
    terms = common([100, 5000], 0.08, "shot", ["rx", "rz", "cnot"], limits)
    terms["service"]["reservationShotsRange"] = [1, 10_000]
    return json.dumps(
        header("ionq.ionq_device_capabilities")
        | terms
        | {"paradigm": paradigm(graph, ["GPI", "GPI2", "ZZ"], True)}
        | {"provider": {"fidelity": fidelity, "timing": timing}}
    )


def rigetti(sets=True, gates=("rx", "rz", "cz"), worst=None):
    limits = {"maximumTotalShots": 200_000} if sets else None
    return json.dumps(
        header("rigetti.rigetti_device_capabilities", "2")
        | common([10, 50_000], 0.000425, "shot", list(gates), limits)
        | grid(gates, worst)
    )


def iqm(gates=("cz", "prx", "cc_prx", "measure_ff", "barrier")):
    return json.dumps(
        header("iqm.iqm_device_capabilities")
        | common([1, 20_000], 0.00145, "shot", ["cz", "prx"], {"maximumTotalShots": 200_000})
        | grid(gates, None)
    )


def grid(gates, worst):
    """A grid of 4 by 4 with no qubit 1. The edges at qubit ``worst`` are poor."""
    qubits = [q for q in range(16) if q != 1]
    edges = [(a, b) for a in qubits for b in qubits if b - a == 4 or (b - a == 1 and b % 4)]
    graph = {str(q): [str(a + b - q) for a, b in edges if q in (a, b)] for q in qubits}

    def figure(name, value):
        return {"fidelityType": {"name": name}, "fidelity": value}

    one = {
        "T1": {"value": 3e-5, "unit": "S"},
        "T2": {"value": 2e-5, "unit": "S"},
        "oneQubitFidelity": [figure("RANDOMIZED_BENCHMARKING", 0.999), figure("READOUT", 0.97)],
    }
    two = {
        f"{a}-{b}": {
            "twoQubitGateFidelity": [
                {"gateName": "CZ"}
                | figure("INTERLEAVED_RANDOMIZED_BENCHMARKING", 0.6 if worst in (a, b) else 0.99)
            ]
        }
        for a, b in edges
    }
    standardized = header("standardized_gate_model_qpu_device_properties") | {
        "oneQubitProperties": {str(q): one for q in qubits},
        "twoQubitProperties": two,
    }
    return {"paradigm": paradigm(graph, list(gates), False), "standardized": standardized}


def simulator():
    """With the rules of SV1."""
    terms = common([0, 100_000], 0.075, "minute", ["rx", "ry", "rz", "cz", "cnot", "h"], None)
    terms["action"][PROGRAM] |= {
        "requiresAllQubitsMeasurement": True,
        "requiresContiguousQubitIndices": True,
        "supportedResultTypes": [
            {"name": "Expectation", "observables": list("xyz"), "minShots": 0, "maxShots": 100_000},
            {"name": "Probability", "minShots": 1, "maxShots": 100_000},
        ],
    }
    name = header("simulators.gate_model_simulator_device_capabilities")
    return json.dumps(name | terms | {"paradigm": {"qubitCount": 34}})
