"""The device ``fermijm.braket``."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Unpack

from pennylane.devices import MCMConfig
from pennylane.tape import QuantumScript

from pl_fermijm.backends.braket.backend import BraketBackend
from pl_fermijm.backends.braket.collector import Patience
from pl_fermijm.backends.braket.journal import Journal, default_folder, holding_calls
from pl_fermijm.backends.braket.service import Service
from pl_fermijm.backends.braket.wallet import Wallet
from pl_fermijm.compiler.compile import Compiler
from pl_fermijm.devices.joint import JointDevice
from pl_fermijm.devices.version1 import ResumingDevice
from pl_fermijm.execution.experiment import Part
from pl_fermijm.planning.options import OptionKeywords, Options
from pl_fermijm.targets.target import Target

#: The SDK's own default, since a QPU's queue can take days.
_FIVE_DAYS = 432_000.0


class BraketDevice(ResumingDevice):
    """Measures ``expval(H)`` jointly on a QPU or an on-demand simulator of Amazon Braket.

    Each call is compiled, checked against the device's limits and packed into few tasks. A call
    that is interrupted is taken up from the journal when it is repeated.

    Args:
        wires: the wires, in the order of the modes.
        device_arn: by default the device of the Hybrid Job that this runs in.
        aws_session: the SDK's ``AwsSession``, by default one with the user's credentials.
        max_dollars: the most that this device may spend over all its calls, retries included.
        chain: the physical qubit of each wire, by default the best that the calibration shows.
        lift_shot_minimum: let a circuit in a program set have fewer shots than a task must.
        journal: the journal's folder, by default a Hybrid Job's checkpoint folder or the user's
            state folder.
        s3_destination_folder: the bucket and the prefix for the tasks' results. Each task gets a
            folder of its own there.
        poll_timeout_seconds: how long one call waits, by default five days. Its tasks go on.
        poll_interval_seconds: by default what the device asks for, or one second.
        max_retries: how often one call sends a failed circuit again.
        shots: deprecated by PennyLane. Use ``qp.set_shots``.
        **options: those of ``joint_measurement``.
    """

    backend: BraketBackend

    def __init__(
        self,
        wires: Any = None,
        device_arn: str | None = None,
        *,
        aws_session: Any = None,
        max_dollars: float | None = None,
        chain: Sequence[int] | None = None,
        lift_shot_minimum: bool = False,
        journal: str | os.PathLike[str] | None = None,
        s3_destination_folder: tuple[str, str] | None = None,
        poll_timeout_seconds: float = _FIVE_DAYS,
        poll_interval_seconds: float | None = None,
        max_retries: int = 2,
        shots: Any = None,
        **options: Unpack[OptionKeywords],
    ) -> None:
        Options().updated(**options)
        wallet, arn = Wallet(max_dollars), _checked_arn(device_arn)
        service = Service(arn, aws_session, s3_destination_folder)
        target = _target_of(service.device)
        interval = service.poll_interval if poll_interval_seconds is None else poll_interval_seconds
        backend = BraketBackend(
            Compiler.of(target, chain),
            lift_shot_minimum,
            _opened_journal(journal, arn),
            service,
            wallet,
            Patience(poll_timeout_seconds, interval, max_retries),
        )
        super().__init__(backend, wires=wires, shots=shots, **options)

    def results(
        self,
        tapes: Sequence[QuantumScript],
        mcm_config: MCMConfig | None = None,
        errors: bool = False,
        parts: Sequence[Part] | None = None,
    ) -> tuple[Any, ...]:
        """The call stays in the journal until its bits have become values."""
        with holding_calls():
            device = self.for_call(tapes, errors)
            return JointDevice.results(device, tapes, mcm_config, errors, parts)

    @property
    def name(self) -> str:
        return "fermijm.braket"

    @property
    def target(self) -> Target:
        """The machine's gates, qubits, limits and prices, as they were when this was made."""
        return self.backend.compiler.target

    @property
    def dollars(self) -> float:
        """What this device has spent so far, at list prices. Tasks under way count in full."""
        return self.backend.wallet.spent

    @property
    def max_dollars(self) -> float | None:
        return self.backend.wallet.max_dollars

    @max_dollars.setter
    def max_dollars(self, dollars: float | None) -> None:
        self.backend.wallet.max_dollars = Wallet(dollars).max_dollars


def _checked_arn(arn: str | None) -> str:
    arn = os.environ.get("AMZN_BRAKET_DEVICE_ARN") if arn is None else arn
    if not isinstance(arn, str) or not arn.startswith("arn:"):
        raise ValueError(
            "device_arn must be the ARN of a Braket device, such as "
            f'"arn:aws:braket:us-east-1::device/qpu/ionq/Forte-1", but is {arn!r}. '
            'To run on this machine, use "fermijm.emulator" or "fermijm.qubit".'
        )
    return arn


def _target_of(device: Any) -> Target:
    retired = f"{device.name} is retired and takes no tasks."
    try:
        target = Target.from_braket(device)
    except (TypeError, ValueError) as error:
        if device.status == "RETIRED":
            raise ValueError(f"{retired} {error}") from error
        raise
    if device.status == "RETIRED":
        raise ValueError(f"{retired} Choose a current device.")
    if device.status != "ONLINE":
        warnings.warn(
            f"{device.name} is {str(device.status).lower()}, so Braket may refuse or hold new "
            "tasks. Quotes, and collecting the tasks of an interrupted call, work as usual.",
            stacklevel=4,
        )
    return target


def _opened_journal(folder: str | os.PathLike[str] | None, arn: str) -> Journal:
    if not isinstance(folder, str | os.PathLike | None):
        raise TypeError(f"journal must be the path of a folder, or None, but is {folder!r}.")
    path = default_folder() if folder is None else Path(folder)
    journal = Journal(path.expanduser().absolute(), arn)
    if unfinished := journal.unfinished():
        warnings.warn(
            f"The journal holds {len(unfinished)} interrupted call(s) to this device, such as "
            f"{unfinished[0]}. Repeat a call to collect its paid shots: the file's first line has "
            "its gate angles. Delete the file to give them up.",
            stacklevel=4,
        )
    return journal
