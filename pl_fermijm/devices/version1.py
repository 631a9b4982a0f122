"""Takes up the calls in a journal of version 1, by the rules of the release that wrote them.

Such a journal holds a call's seed and bits, and a folder beside it holds the tailored designs. The
circuits are drawn again, and the journal's digest of them tells whether they are the same.
"""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
import pennylane as qp
from pennylane.devices import ExecutionConfig, MCMConfig
from pennylane.tape import QuantumScript

from pl_fermijm.backends.braket.backend import angles_of
from pl_fermijm.backends.braket.contents import jobs_of
from pl_fermijm.backends.braket.journal import Entry
from pl_fermijm.backends.tasks import TaskBackend
from pl_fermijm.devices.derivatives import converting
from pl_fermijm.devices.joint import JointDevice
from pl_fermijm.devices.request import PlainRequest, requests_for
from pl_fermijm.execution import identity
from pl_fermijm.execution.call import Call
from pl_fermijm.majorana.mappings import JORDAN_WIGNER
from pl_fermijm.majorana.terms import Terms
from pl_fermijm.planning.assembly import Proposal
from pl_fermijm.planning.choice import problem_of
from pl_fermijm.planning.frames import Frames
from pl_fermijm.planning.tailored.strategy import TailoredDesign
from pl_fermijm.plans.plan import Plan

#: That release rounded coefficients at this scale to name a design's file.
_KEY_SCALE = 987_654.3


class ResumingDevice(JointDevice):
    """A device that follows the rules of version 1 for a call that such a journal holds."""

    backend: TaskBackend

    def setup_execution_config(
        self, config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> ExecutionConfig:
        """That release shifted parameters by PennyLane's rule, with four circuits an excitation."""
        shift, journal = qp.gradients.param_shift, self.backend.journal
        if journal and config and config.gradient_method is shift and circuit is not None:
            waiting = journal.angles_of_version_1()
            if waiting and circuit.shots and _is_among(circuit, waiting):
                return replace(config, gradient_method=converting(shift, self))
        return super().setup_execution_config(config, circuit)

    def takes_up_version_1(self, call: Call) -> bool:
        return self._old_entry(call.sources, call.purpose) is not None

    def _old_entry(self, tapes: Sequence[QuantumScript], purpose: str) -> Entry | None:
        journal = self.backend.journal
        if journal is None or not journal.angles_of_version_1():
            return None
        entry = journal.look_up(identity.call_identity(tapes, self.options, purpose))
        return entry if entry is not None and entry.header["version"] == 1 else None

    def for_call(self, tapes: Sequence[QuantumScript], errors: bool) -> JointDevice:
        """The device that draws the circuits of these tapes: this one, or one of version 1."""
        journal, entry = self.backend.journal, self._old_entry(tapes, "")
        if journal is None or entry is None:
            return self
        for frames in (Frames(), Frames("qubit"), None):
            older = _Version1Device(self, journal.folder / "designs-1", frames)
            # A plan that was not the one may well need more shots or circuits than there are.
            with suppress(ValueError):
                _, call, experiments = older.prepare(tapes, None, errors)
                jobs = jobs_of(older.draw(experiments, entry.header["seed"]))
                if identity.circuits_identity(jobs, call.plain).matches(entry.header["circuits"]):
                    return older
        return self


class _Version1Device(JointDevice):
    """``frames`` take what no saved design does. With None, PennyLane reads the one basis."""

    def __init__(self, device: JointDevice, designs: Path, frames: Frames | None) -> None:
        super().__init__(device.backend, device.wires)
        options = device.options
        method = "twin" if options.mitigate else False
        self._configure(replace(options, mitigate=method, mapping=JORDAN_WIGNER))
        self.options, self._rng = options, device._rng
        self._designs, self._frames = designs, frames
        self._made: dict[Any, Plan] = {}

    def prepare(
        self,
        tapes: Sequence[QuantumScript],
        mcm_config: MCMConfig | None,
        errors: bool = False,
        parts: Any = None,
    ) -> Any:
        if self._frames is None:
            requests: Sequence[Any] = [PlainRequest(_with_pauli_sums(tape)) for tape in tapes]
        else:
            requests = requests_for(tapes, self._plan, self.options, self.wire_order, errors)
        experiments = [
            self.experiment(tape, request.plan, shots)
            for tape, request in zip(tapes, requests, strict=True)
            for shots in request.budgets
        ]
        plain = [tape for request in requests for tape in request.tapes]
        return requests, self.new_call(tapes, plain, mcm_config), experiments

    def _plan(
        self, tape: QuantumScript, terms: Terms, order: tuple[Any, ...], mix: np.ndarray | None
    ) -> Plan:
        if self.options.plan is not None or self.options.strategy.blind:
            return self.plans.plan(terms, order, mix)
        if (key := (terms.fingerprint, order)) not in self._made:
            problem = problem_of(terms, order, self.plans.options, mix)
            designs: tuple[TailoredDesign, ...] = ()
            path = self._designs / f"{self._name(problem.terms, mix)}.npz"
            with suppress(OSError, EOFError, BadZipFile), np.load(path, allow_pickle=False) as file:
                designs = (TailoredDesign.from_arrays(dict(file)),)
            self._made[key] = Proposal(problem, designs, self._frames or Frames()).plan
        return self._made[key]

    def _name(self, terms: Terms, mix: np.ndarray | None) -> str:
        values = terms.coefficients if mix is None else terms.coefficients @ mix
        coarse = np.round(values / (np.abs(values).max() or 1.0) * _KEY_SCALE).astype(np.int64)
        kept = coarse.any(axis=1)
        seen = terms.monomials[kept].tobytes() + coarse[kept].tobytes()
        options = replace(self.plans.options, mapping=None)
        seen += identity.planning_identity(options) + bytes([mix is None])
        return hashlib.sha256(seen).hexdigest()


@qp.QueuingManager.stop_recording()
def _is_among(circuit: QuantumScript, waiting: list[list[float]]) -> bool:
    """Whether the circuit has the angles of a waiting call. Under jit, it may have."""
    if any(map(qp.math.is_abstract, circuit.get_parameters(trainable_only=False))):
        return True
    tapes, _ = qp.gradients.param_shift.expand_transform(circuit.copy(measurements=[]))
    angles = identity.Fingerprint(
        "", angles_of(qp.transforms.convert_to_numpy_parameters(tapes)[0])
    )
    return any(angles.matches({"digest": "", "numbers": other}) for other in waiting)


@qp.QueuingManager.stop_recording()
def _with_pauli_sums(tape: QuantumScript) -> QuantumScript:
    sums = [measurement.obs and measurement.obs.pauli_rep for measurement in tape.measurements]
    if not all(sums):
        return tape
    return tape.copy(measurements=[qp.expval(sentence.operation()) for sentence in sums])
