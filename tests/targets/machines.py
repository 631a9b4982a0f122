"""Small machines in Braket's schema, with made-up noise that is strong and differs on each part."""

import json

GATES = {
    "ionq": ["GPI", "GPI2", "ZZ"],
    "rigetti": ["rx", "rz", "cz", "barrier"],
    "iqm": ["cz", "prx", "cc_prx", "measure_ff"],
}
PROGRAM = "braket.ir.openqasm.program"


def header(name):
    return {"braketSchemaHeader": {"name": f"braket.device_schema.{name}", "version": "1"}}


def figure(name, fidelity):
    return {"fidelityType": {"name": name}, "fidelity": fidelity}


def qubit(gate, readout):
    return {
        "T1": {"value": 3e-5, "unit": "S"},
        "T2": {"value": 2e-5, "unit": "S"},
        "oneQubitFidelity": [figure("RANDOMIZED_BENCHMARKING", gate), figure("READOUT", readout)],
    }


def edge(fidelity):
    entry = {"gateName": "CZ"} | figure("INTERLEAVED_RANDOMIZED_BENCHMARKING", fidelity)
    return {"twoQubitGateFidelity": [entry]}


def line_of_three(maker):
    """The properties as JSON text. IonQ joins every pair, and gives only mean fidelities."""
    sample = {"name": "Sample", "observables": ["z"], "minShots": 1, "maxShots": 50_000}
    program = {"version": ["1"], "actionType": PROGRAM, "supportedOperations": []}
    properties = header(f"{maker}.{maker}_device_capabilities") | {
        "service": {"executionWindows": [], "shotsRange": [1, 50_000]},
        "action": {PROGRAM: program | {"supportedResultTypes": [sample]}},
        "deviceParameters": {},
    }
    if maker == "ionq":
        connectivity = {"fullyConnected": True, "connectivityGraph": {}}
        means = {"1Q": {"mean": 0.99}, "2Q": {"mean": 0.96}, "spam": {"mean": 0.93}}
        timing = dict.fromkeys(["T1", "T2", "1Q", "2Q", "readout", "reset"], 1.0)
        properties["provider"] = {"fidelity": means, "timing": timing}
    else:
        graph = {"1": ["2"], "2": ["1", "4"], "4": ["2"]}
        connectivity = {"fullyConnected": False, "connectivityGraph": graph}
        # Braket's emulator gives RZ the error of a pulse and ours gives it none, so these agree
        # on Rigetti's gates only if pulses are perfect.
        gates = (1, 1, 1) if maker == "rigetti" else (0.99, 0.995, 0.985)
        qubits = dict(zip(graph, map(qubit, gates, (0.97, 0.9, 0.94)), strict=True))
        properties["standardized"] = header("standardized_gate_model_qpu_device_properties") | {
            "oneQubitProperties": qubits,
            "twoQubitProperties": {"1-2": edge(0.97), "2-4": edge(0.94)},
        }
    paradigm = {"qubitCount": 3, "nativeGateSet": GATES[maker], "connectivity": connectivity}
    return json.dumps(properties | {"paradigm": paradigm})
