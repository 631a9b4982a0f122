"""Talks to Amazon Braket through the SDK's session: one device, its tasks and their results."""

import json
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np
from botocore import exceptions

Json = dict[str, Any]

#: How far this machine's clock may be ahead of Braket's.
_CLOCK_ERROR_SECONDS = 3600

_BUSY = {
    "RequestTimeout",
    "ResourceNotFoundException",
    "ServiceQuotaExceededException",
    "SlowDown",
    "ThrottlingException",
    "TooManyRequestsException",
}
_REFUSED = {
    "AccessDeniedException",
    "DeviceOfflineException",
    "DeviceRetiredException",
    "ValidationException",
}
_NETWORK = (
    ConnectionError,
    TimeoutError,
    exceptions.ConnectionError,
    exceptions.HTTPClientError,
    exceptions.IncompleteReadError,
)


def _code(error: Exception) -> str:
    known = isinstance(error, exceptions.ClientError)
    return getattr(error, "response", {}).get("Error", {}).get("Code", "") if known else ""


def is_passing(error: Exception) -> bool:
    """Whether the same request may succeed a little later."""
    if not isinstance(error, exceptions.ClientError):
        return isinstance(error, _NETWORK)
    status = error.response.get("ResponseMetadata", {}).get("HTTPStatusCode", 0)
    return _code(error) in _BUSY or _code(error).startswith("Internal") or status >= 500


def is_refusal(error: Exception) -> bool:
    """Whether the service has said that it will not take this task."""
    return _code(error) in _REFUSED


def was_repeated(error: Exception) -> bool:
    """Whether the AWS client had sent this request before, by itself, when the error came."""
    return getattr(error, "response", {}).get("ResponseMetadata", {}).get("RetryAttempts", 0) > 0


def is_free(task: Json) -> bool:
    """Braket bills no task that failed, was cancelled or ran in a reservation."""
    kinds = [association.get("type") for association in task.get("associations") or ()]
    return task["status"] != "COMPLETED" or "RESERVATION_TIME_WINDOW_ARN" in kinds


@dataclass(frozen=True)
class Outcome:
    """What became of one circuit: rows of bits on ``qubits``, one row of values, or a reason."""

    rows: np.ndarray | None = None
    qubits: Sequence[int] = ()
    reason: str = ""
    retryable: bool = True


class Service:
    """One Braket device."""

    def __init__(self, arn: str, session: Any, destination: tuple[str, str] | None) -> None:
        from braket.aws import AwsDevice, AwsSession

        if destination is None and (uri := os.environ.get("AMZN_BRAKET_TASK_RESULTS_S3_URI")):
            destination = AwsSession.parse_s3_uri(uri)
        if destination is not None and [type(part) for part in destination] != [str, str]:
            raise ValueError(
                f"s3_destination_folder must be (bucket, prefix), but is {destination!r}."
            )
        self.device = AwsDevice(arn, aws_session=session)
        self._session, self._destination = self.device.aws_session, destination

    @property
    def poll_interval(self) -> float:
        return (self.device.properties.service.getTaskPollIntervalMillis or 1000) / 1000

    @property
    def in_reservation(self) -> bool:
        """Whether the SDK's ``DirectReservation`` is in force for this device."""
        reserved = os.environ.get("AMZN_BRAKET_RESERVATION_DEVICE_ARN") == self.device.arn
        return reserved and bool(os.environ.get("AMZN_BRAKET_RESERVATION_TIME_WINDOW_ARN"))

    def request(self, sources: Sequence[str], shots: int, token: str) -> Json:
        """The arguments of CreateQuantumTask, apart from the client token.

        Braket never tells a task's token, so the folder of its results is named after it.
        """
        from braket.ir.openqasm import Program, ProgramSet

        programs = [Program(source=source, inputs={}) for source in sources]
        action = programs[0] if len(programs) == 1 else ProgramSet(programs=programs)
        bucket, prefix = self._destination or (self._session.default_bucket(), "tasks")
        return {
            "deviceArn": self.device.arn,
            "outputS3Bucket": bucket,
            "outputS3KeyPrefix": f"{prefix.rstrip('/')}/{token}",
            "shots": shots,
            "action": action.json(),
        }

    def submit(self, request: Json, token: str) -> str:
        """The task's ARN. The session adds a Hybrid Job's token and a reservation by itself."""
        return self._session.create_quantum_task(**request, clientToken=token)

    def find(self, token: str, sent: float) -> str | None:
        """The ARN of the task that was sent under this token, if Braket lists it to this user."""
        since = datetime.fromtimestamp(sent - _CLOCK_ERROR_SECONDS, UTC)
        filters = [
            {"name": "deviceArn", "operator": "EQUAL", "values": [self.device.arn]},
            {"name": "createdAt", "operator": "GT", "values": [f"{since:%Y-%m-%dT%H:%M:%SZ}"]},
        ]
        query: Json = {"filters": filters}
        with suppress(exceptions.ClientError, *_NETWORK):
            while query.get("nextToken", "") is not None:
                page = self._session.braket_client.search_quantum_tasks(**query)
                for task in page["quantumTasks"]:
                    if token in task["outputS3Directory"]:
                        return task["quantumTaskArn"]
                query["nextToken"] = page.get("nextToken") or None
        return None

    def poll(self, arn: str) -> Json:
        return self._session.get_quantum_task(arn)

    def outcomes(self, task: Json, circuits: int, shots_each: int) -> tuple[list[Outcome], float]:
        """What became of each circuit of a task that has ended, and a simulator's seconds."""
        status = task["status"]
        reason = task.get("failureReason") or f"the task ended as {status}"
        lost = Outcome(reason=reason, retryable=status != "CANCELLED")
        if status != "COMPLETED" and circuits == 1:
            return [lost], 0.0
        read = self._reader(task, may_be_missing=status != "COMPLETED")
        result = read("results.json")
        if circuits == 1:
            shots = result.get("taskMetadata", {}).get("shots", shots_each)
            timing = result.get("additionalMetadata", {}).get("simulatorMetadata") or {}
            outcome = _outcome(result, task.get("numSuccessfulShots") or shots, lost)
            return [outcome], timing.get("executionDuration", 0) / 1000
        programs = result.get("programResults") or [{}] * circuits
        if len(programs) != circuits:
            raise RuntimeError(f"A task of {circuits} circuits returned {len(programs)} results.")
        return [_outcome(_executable(read, p), shots_each, lost) for p in programs], 0.0

    def _reader(self, task: Json, may_be_missing: bool) -> Callable[[str], Json]:
        """Reads the task's files with the user's session, which the SDK's own reader does not."""

        def read(name: str) -> Json:
            try:
                bucket, folder = task["outputS3Bucket"], task["outputS3Directory"]
                return json.loads(self._session.retrieve_s3_object_body(bucket, f"{folder}/{name}"))
            except (exceptions.ClientError, KeyError) as error:
                if may_be_missing and _code(error) in ("NoSuchKey", ""):
                    return {}
                raise

        return read


def _executable(read: Callable[[str], Json], program: Json | str) -> Json:
    """The one result of a program. It stands in place, or in a file named relative to another."""
    folder = program.removesuffix("results.json") if isinstance(program, str) else ""
    content = read(program) if isinstance(program, str) else program
    (result,) = content.get("executableResults") or [{}]
    return read(folder + result) if isinstance(result, str) else result


def _outcome(result: Json, shots: int, lost: Outcome) -> Outcome:
    if failure := result.get("failureMetadata"):
        hopeless = failure.get("category") == "COMPILATION" and not failure.get("retryable")
        return Outcome(reason=failure["failureReason"], retryable=lost.retryable and not hopeless)
    if result.get("measurements"):
        return Outcome(np.array(result["measurements"], np.uint8), result["measuredQubits"])
    if histogram := result.get("measurementProbabilities"):
        return Outcome(_shots_of(histogram, shots), result["measuredQubits"])
    if not shots and result.get("resultTypes"):
        return Outcome(np.hstack([entry["value"] for entry in result["resultTypes"]])[None])
    return lost


def _shots_of(histogram: dict[str, float], shots: int) -> np.ndarray:
    """Exactly ``shots`` rows, also where the service has rounded the frequencies."""
    ideal = np.array(list(histogram.values())) * shots / sum(histogram.values())
    counts = np.floor(ideal).astype(int)
    counts[np.argsort(counts - ideal, kind="stable")[: shots - counts.sum()]] += 1
    return np.repeat(np.array([list(map(int, key)) for key in histogram], np.uint8), counts, axis=0)
