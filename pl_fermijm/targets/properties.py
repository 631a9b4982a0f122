"""Reading a Braket device's properties as a Target."""

import json
from itertools import combinations
from typing import Any

from pl_fermijm.targets.target import IONQ_GATES, RIGETTI_GATES, Edge, Qubit, Target

# The properties state neither the price of a QPU task nor IonQ's limit on gates.
_TASK_DOLLARS = 0.30
_IONQ_MAX_GATES = 2_000

# What Rigetti reports for a part that failed its calibration. It stands for a missing figure too.
_UNCALIBRATED = 0.5

_PROGRAM = "braket.ir.openqasm.program"
_NOT_GATES = {"barrier", "delay", "measure", "reset"}
_HOW = "Pass an AwsDevice, or the text of `device.properties.json()`."


def read_properties(device: Any) -> Target:
    """The Target of an ``AwsDevice`` or of its properties as JSON text."""
    if isinstance(device, str | bytes):
        text, name = device, None
    elif hasattr(getattr(device, "properties", None), "json"):
        text, name = device.properties.json(), device.name
    else:
        raise TypeError(f"Cannot read device properties from {type(device).__name__}. {_HOW}")
    try:
        return _target(json.loads(text), name)
    except (json.JSONDecodeError, UnicodeDecodeError) as error:
        raise ValueError(f"The device properties are not JSON ({error}). {_HOW}") from error
    except (KeyError, TypeError, AttributeError) as error:
        raise ValueError(
            f"These are not the properties of a gate-based Braket device ({error!r}). {_HOW}"
        ) from error


def _target(properties: dict[str, Any], name: str | None) -> Target:
    provider = properties["braketSchemaHeader"]["name"].split(".")[2]
    paradigm = properties["paradigm"]
    if provider == "simulators":
        ideal = tuple(Qubit(label, 1.0, 1.0) for label in range(paradigm["qubitCount"]))
        return Target(name or "simulator", RIGETTI_GATES, ideal, None, **_terms(properties))
    gates = tuple(sorted({gate.lower() for gate in paradigm["nativeGateSet"]} - _NOT_GATES))
    calibration = _calibration(properties) if gates in (IONQ_GATES, RIGETTI_GATES) else ((), ())
    return Target(
        name or f"{provider} ({paradigm['qubitCount']} qubits)",
        gates,
        *calibration,
        max_gates=_IONQ_MAX_GATES if gates == IONQ_GATES else None,
        task_dollars=_TASK_DOLLARS,
        **_terms(properties),
    )


def _terms(properties: dict[str, Any]) -> dict[str, Any]:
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


def _calibration(properties: dict[str, Any]) -> tuple[tuple[Qubit, ...], tuple[Edge, ...]]:
    labels, pairs = _graph(properties["paradigm"])
    if means := (properties.get("provider") or {}).get("fidelity"):
        one, two, readout = (means[key]["mean"] for key in ("1Q", "2Q", "spam"))
        qubits = tuple(Qubit(label, one, readout) for label in labels)
        return qubits, tuple(Edge(p, q, two) for p, q in pairs)
    standard = properties["standardized"]
    qubits = tuple(_qubit(label, standard["oneQubitProperties"]) for label in labels)
    return qubits, tuple(_edge(p, q, standard["twoQubitProperties"]) for p, q in pairs)


def _graph(paradigm: dict[str, Any]) -> tuple[list[int], list[tuple[int, int]]]:
    connectivity = paradigm["connectivity"]
    graph = connectivity.get("connectivityGraph") or {}
    pairs = {(min(int(p), int(q)), max(int(p), int(q))) for p in graph for q in graph[p]}
    labels = sorted({q for pair in pairs for q in pair}) or list(range(paradigm["qubitCount"]))
    return labels, sorted(combinations(labels, 2) if connectivity["fullyConnected"] else pairs)


def _qubit(label: int, table: dict[str, Any]) -> Qubit:
    entries = table.get(str(label), {}).get("oneQubitFidelity", ())
    found = {entry["fidelityType"]["name"]: entry["fidelity"] for entry in entries}
    together = found.get("SIMULTANEOUS_RANDOMIZED_BENCHMARKING", _UNCALIBRATED)
    gate = found.get("RANDOMIZED_BENCHMARKING", together)
    return Qubit(label, gate, found.get("READOUT", _UNCALIBRATED))


def _edge(first: int, second: int, table: dict[str, Any]) -> Edge:
    entry = table.get(f"{first}-{second}") or table.get(f"{second}-{first}") or {}
    found = {e["gateName"].lower(): e["fidelity"] for e in entry.get("twoQubitGateFidelity", ())}
    return Edge(first, second, found.get("cz", found.get("zz", _UNCALIBRATED)))
