"""Reading a Braket device's properties as the fields of a Target."""

import json
from itertools import combinations
from typing import Any, NamedTuple

from pl_fermijm.targets.gate_sets import GATE_SETS, gate_set_among

# Braket's price for a task on any QPU, which the properties do not state.
_TASK_DOLLARS = 0.30

# What Rigetti reports for a part that failed its calibration. It stands for a missing figure too.
_UNCALIBRATED = 0.5

_PROGRAM = "braket.ir.openqasm.program"
_HOW = "Pass an AwsDevice, or the text of `device.properties.json()`."


class Qubit(NamedTuple):
    label: int
    gate_fidelity: float
    readout_fidelity: float


class Edge(NamedTuple):
    first: int
    second: int
    fidelity: float


def read_properties(device: Any) -> dict[str, Any]:
    """The fields of the Target of an ``AwsDevice`` or of its properties as JSON text."""
    if isinstance(device, str | bytes):
        text, name = device, None
    elif hasattr(getattr(device, "properties", None), "json"):
        text, name = device.properties.json(), device.name
    else:
        raise TypeError(f"Cannot read device properties from {type(device).__name__}. {_HOW}")
    try:
        properties = json.loads(text)
        if isinstance(properties, str):  # The text was itself saved as a JSON string.
            properties = json.loads(properties)
        return _fields(properties, name)
    except (json.JSONDecodeError, UnicodeDecodeError) as error:
        raise ValueError(f"The device properties are not JSON ({error}). {_HOW}") from error
    except (KeyError, TypeError, AttributeError) as error:
        raise ValueError(
            f"These are not the properties of a gate-based Braket device ({error!r}). {_HOW}"
        ) from error


def _fields(properties: dict[str, Any], name: str | None) -> dict[str, Any]:
    provider = properties["braketSchemaHeader"]["name"].split(".")[2]
    paradigm, limits = properties["paradigm"], _limits_and_prices(properties)
    if provider == "simulators":
        ideal = [Qubit(label, 1.0, 1.0) for label in range(paradigm["qubitCount"])]
        gates = GATE_SETS["rigetti"].names  # Every simulator has these.
        return dict(name=name or "simulator", gates=gates, qubits=ideal, edges=None, **limits)
    name = name or f"{provider} ({paradigm['qubitCount']} qubits)"
    # Only the gates in use are kept, since a device's list grows between calibrations.
    gate_set = gate_set_among((gate.lower() for gate in paradigm["nativeGateSet"]), name)
    qubits, edges = _calibration(properties, gate_set.entangler)
    limits |= {"max_gates": gate_set.max_gates, "task_dollars": _TASK_DOLLARS}
    return dict(name=name, gates=gate_set.names, qubits=qubits, edges=edges, **limits)


def _limits_and_prices(properties: dict[str, Any]) -> dict[str, Any]:
    service = properties["service"]
    sets = properties["action"].get(_PROGRAM + "_set") or {}
    cost = service.get("deviceCost") or {"unit": None}
    return {
        "dated": str(service.get("updatedAt") or "")[:10],
        "min_shots": max(1, service["shotsRange"][0]),
        "max_shots": service["shotsRange"][1],
        "set_circuits": sets.get("maximumExecutables") or 0,
        "set_min_shots": sets.get("minimumTotalShots") or 0,
        "set_max_shots": sets.get("maximumTotalShots") or 0,
        "shot_dollars": cost["price"] if cost["unit"] == "shot" else 0.0,
        "minute_dollars": cost["price"] if cost["unit"] == "minute" else 0.0,
    }


def _calibration(properties: dict[str, Any], entangler: str) -> tuple[list[Qubit], list[Edge]]:
    labels, pairs = _graph(properties["paradigm"])
    if means := (properties.get("provider") or {}).get("fidelity"):
        one, two, readout = (means[key]["mean"] for key in ("1Q", "2Q", "spam"))
        return [Qubit(label, one, readout) for label in labels], [
            Edge(*pair, two) for pair in pairs
        ]
    standard = properties["standardized"]
    qubits = [_qubit(label, standard["oneQubitProperties"]) for label in labels]
    return qubits, [_edge(p, q, entangler, standard["twoQubitProperties"]) for p, q in pairs]


def _graph(paradigm: dict[str, Any]) -> tuple[list[int], list[tuple[int, int]]]:
    connectivity = paradigm["connectivity"]
    graph = connectivity.get("connectivityGraph") or {}
    pairs = {(min(int(p), int(q)), max(int(p), int(q))) for p in graph for q in graph[p]}
    labels = sorted({q for pair in pairs for q in pair}) or list(range(paradigm["qubitCount"]))
    return labels, sorted(combinations(labels, 2) if connectivity["fullyConnected"] else pairs)


def _qubit(label: int, table: dict[str, Any]) -> Qubit:
    entries = table.get(str(label), {}).get("oneQubitFidelity", ())
    found = {entry["fidelityType"]["name"]: entry["fidelity"] for entry in entries}
    # Our circuits drive neighbours at the same time, which can double the error of a lone gate.
    alone = found.get("RANDOMIZED_BENCHMARKING", _UNCALIBRATED)
    gate = found.get("SIMULTANEOUS_RANDOMIZED_BENCHMARKING", alone)
    return Qubit(label, gate, found.get("READOUT", _UNCALIBRATED))


def _edge(first: int, second: int, gate: str, table: dict[str, Any]) -> Edge:
    entry = table.get(f"{first}-{second}") or table.get(f"{second}-{first}") or {}
    found = {e["gateName"].lower(): e["fidelity"] for e in entry.get("twoQubitGateFidelity", ())}
    return Edge(first, second, found.get(gate, _UNCALIBRATED))
