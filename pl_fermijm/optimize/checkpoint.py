"""A run's state in one JSON file, with what identifies its problem."""

import json
import os
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pennylane.tape import QuantumScript

from pl_fermijm.devices.joint import JointDevice
from pl_fermijm.estimation.estimate import Estimate
from pl_fermijm.execution.identity import Fingerprint
from pl_fermijm.optimize.ansatz import Ansatz
from pl_fermijm.optimize.descent import Descent
from pl_fermijm.optimize.meter import Noise, Order
from pl_fermijm.optimize.model import Model
from pl_fermijm.optimize.newton import Newton
from pl_fermijm.optimize.result import Round
from pl_fermijm.optimize.state import State
from pl_fermijm.optimize.sweep import Ending, Sweep

FORMAT, VERSION = "pl_fermijm checkpoint", 1

#: The file holds these by their names and those of their fields, so a new name is a new version.
_CLASSES = {
    each.__name__: each
    for each in (Descent, Ending, Estimate, Model, Newton, Noise, Order, Round, State, Sweep)
}


class Checkpoint:
    """The file of one problem. With no path, nothing is read or written."""

    def __init__(self, path: Any, ansatz: Ansatz, device: JointDevice) -> None:
        if not isinstance(path, str | os.PathLike | None):
            raise TypeError(f"checkpoint must be the path of a file, or None, but is {path!r}.")
        self._path = None if path is None else Path(path).expanduser().absolute()
        if self._path is None:
            return
        if self._path.is_dir() or not self._path.parent.is_dir():
            raise ValueError(
                f"checkpoint must name a file in a folder that exists, but is {self._path}."
            )
        compiler = device.backend.compiler
        self._problem = {
            "observable": Fingerprint.of(ansatz.measurement),
            "x0": Fingerprint.of(ansatz.x.tolist()),
            "circuit": Fingerprint.of(QuantumScript(ansatz.gates), ansatz.jacobian.round(4)),
            "device": Fingerprint.of(device.name, compiler and compiler.target.name),
            "mitigate option": Fingerprint.of(str(device.options.mitigate)),
        }

    def load(self) -> State | None:
        """The saved state, or None if there is no file yet."""
        if self._path is None or not self._path.exists():
            return None
        try:
            content = json.loads(self._path.read_bytes())
            if content["format"] != FORMAT:
                raise KeyError("format")
            version = int(content["version"])
            if version <= VERSION:
                saved = content["problem"]
                changed = [
                    part for part, own in self._problem.items() if not own.matches(saved[part])
                ]
                state = _decoded(content["state"])
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(
                f"{self._path} is not a checkpoint of minimize, or is damaged. It was left as it "
                "is. Name another file."
            ) from error
        if version > VERSION:
            raise ValueError(
                f"The checkpoint {self._path} has format version {version}, and this pl_fermijm "
                f"reads up to {VERSION}. Upgrade pl_fermijm."
            )
        if changed:
            raise ValueError(
                f"The checkpoint {self._path} is of another problem: its {changed[0]} differs. "
                "Pass the same one to go on with that run, or name another file for a new run."
            )
        return state

    def save(self, state: State) -> None:
        """Write beside the file and then rename, so that a kill leaves the old or the new one."""
        if self._path is None:
            return
        problem = {part: fingerprint.to_json() for part, fingerprint in self._problem.items()}
        content = {"format": FORMAT, "version": VERSION, "problem": problem}
        draft = self._path.with_name(f".{self._path.name}.part")
        with draft.open("w") as file:
            file.write(json.dumps(content | {"state": _encoded(state)}))
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self._path)


def _encoded(value: Any) -> Any:
    if is_dataclass(value):
        names = [field.name for field in fields(value) if not field.name.startswith("_")]
        own = {name: _encoded(getattr(value, name)) for name in names}
        return {"class": type(value).__name__, **own}
    if isinstance(value, np.ndarray):
        return {"array": value.tolist()}
    if isinstance(value, list):
        return [_encoded(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _decoded(value: Any) -> Any:
    if isinstance(value, list):
        return [_decoded(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "array" in value:
        return np.array(value["array"])
    own = {name: _decoded(item) for name, item in value.items() if name != "class"}
    return _CLASSES[value["class"]](**own)
