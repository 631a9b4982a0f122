"""An in-process stand-in for the AWS client behind the SDK's own session."""

import json
from functools import cache
from itertools import chain
from math import fsum

import numpy as np
from botocore.exceptions import ClientError
from botocore.loaders import Loader
from botocore.model import ServiceModel
from botocore.validate import validate_parameters
from braket.aws import AwsSession
from braket.circuits import Circuit
from braket.emulation.local_emulator import LocalEmulator
from braket.program_sets import ProgramSet
from braket.schema_common import BraketSchemaBase

from tests.backends.braket import qasm
from tests.backends.braket.properties import ARNS, PROGRAM, PROGRAM_SET

emulator = cache(LocalEmulator.from_json)


@cache
def request_shape(operation="CreateQuantumTask"):
    loader = Loader([Loader.BUILTIN_DATA_PATH], include_default_search_paths=False)
    model = ServiceModel(loader.load_service_model("braket", "service-2"))
    return model.operation_model(operation).input_shape


def error(code, message="", status=400, retries=0):
    body = {"Code": code, "Message": message}
    metadata = {"HTTPStatusCode": status, "RetryAttempts": retries}
    return ClientError({"Error": body, "ResponseMetadata": metadata}, "Braket")


def require(condition, message):
    if not condition:
        raise ValueError(message)


def schema(name, **fields):
    return {"braketSchemaHeader": {"name": f"braket.task_result.{name}", "version": "1"}, **fields}


class Session(AwsSession):
    """The SDK's session with no boto3 session under it."""

    def __init__(self, service):
        self.braket_client = service

    @property
    def region(self):
        return self.braket_client.arn.split(":")[3] or "us-east-1"

    def default_bucket(self):
        return "default-bucket"

    def retrieve_s3_object_body(self, s3_bucket, s3_object_key):
        return self.braket_client.download(s3_bucket, s3_object_key)


class Service:
    """One device. It checks every limit, simulates without noise, and can be made to fail.

    Attributes:
        faults: for "create", "accepted", "poll" and "download", what happens at the next such
            moments: an exception, a function to call, or None.
        fates: what becomes of the next tasks: "FAILED", "CANCELLED", "SLOW", "SHORT", None, or
            the positions of the circuits that fail.
        spending_limit: the dollars beyond which a request is refused, a repeated one too.
        remembers_tokens: False once the service no longer knows a repeated request.
        may_search: whether the user is allowed to list tasks.
    """

    def __init__(self, properties, seed=0, status="ONLINE", minimum_holds_for_each=True):
        if properties.startswith('"'):  # Emerald's capture is JSON inside a JSON string.
            properties = json.loads(properties)
        self.text, self.properties, self.status = properties, json.loads(properties), status
        self.kind = next(k for k in ARNS if k in self.properties["braketSchemaHeader"]["name"])
        self.arn, self.session = ARNS[self.kind], Session(self)
        self.rng, self.minimum_holds_for_each = np.random.default_rng(seed), minimum_holds_for_each
        self.tasks, self.fates, self.milliseconds, self.most_open = [], [], 40, np.inf
        self.faults = {"create": [], "accepted": [], "poll": [], "download": []}
        self.failure = {"failureReason": "ion lost", "retryable": True, "category": "DEVICE"}
        self.split_files = self.kind == "rigetti"
        self.spending_limit, self.remembers_tokens, self.may_search = np.inf, True, True

    @property
    def bill(self):
        """Tasks, circuits and shots of all that was accepted, and the dollars that are billed."""
        shots = sum(task["shots"] for task in self.tasks)
        billed = [task for task in self.tasks if self.ending(task) == "COMPLETED"]
        dollars = fsum(self.price(task["request"]) for task in billed)
        return len(self.tasks), sum(len(task["sources"]) for task in self.tasks), shots, dollars

    def price(self, request):
        cost = self.properties["service"]["deviceCost"]
        if "associations" in request:
            return 0.0
        if cost["unit"] == "shot":
            return 0.3 + request["shots"] * cost["price"]
        return max(self.milliseconds, 3000) / 60_000 * cost["price"]

    def ending(self, task):
        if isinstance(task["fate"], list) and len(task["fate"]) >= len(task["sources"]):
            return "FAILED"
        return task["fate"] if task["fate"] in ("FAILED", "CANCELLED") else "COMPLETED"

    def cancel_job(self, job_token):
        """Cancelling a Hybrid Job cancels its open tasks."""
        for task in self.tasks:
            is_open = task["polls"] < 2 or task["fate"] == "SLOW"
            if task["request"].get("jobToken") == job_token and is_open:
                task.update(fate="CANCELLED", files={}, polls=0, waiting="CANCELLING")

    def trip(self, moment):
        fault = self.faults[moment].pop(0) if self.faults[moment] else None
        if isinstance(fault, BaseException):
            raise fault
        if fault:
            fault()

    def get_device(self, deviceArn):
        if deviceArn != self.arn:
            raise error("ResourceNotFoundException", status=404)
        return {
            "deviceName": self.arn.rsplit("/", 1)[1],
            "deviceStatus": self.status,
            "deviceType": "SIMULATOR" if self.kind == "simulator" else "QPU",
            "providerName": self.kind,
            "deviceCapabilities": self.text,
        }

    def create_quantum_task(self, **request):
        validate_parameters(request, request_shape())
        self.trip("create")
        if self.bill[3] + self.price(request) > self.spending_limit:
            raise error("ValidationException", "over the spending limit")
        for task in self.tasks if self.remembers_tokens else ():
            if task["request"]["clientToken"] == request["clientToken"]:
                if task["request"] != request:
                    raise error("ValidationException", "the token was used for another request")
                return {"quantumTaskArn": task["arn"]}
        if self.status != "ONLINE":
            raise error(f"Device{self.status.title()}Exception", f"device is {self.status}", 424)
        if sum(task["polls"] < 2 for task in self.tasks) >= self.most_open:
            raise error("ServiceQuotaExceededException", "too many open tasks", 402)
        try:
            task = self.accept(request)
        except ValueError as reason:
            raise error("ValidationException", str(reason)) from None
        self.tasks.append(task)
        self.trip("accepted")
        return {"quantumTaskArn": task["arn"]}

    def accept(self, request):
        require(request["deviceArn"] == self.arn, "unknown device")
        require(len(request["action"].encode()) <= 5_000_000, "program too large")
        action = BraketSchemaBase.parse_raw_schema(request["action"])
        kind, shots = action.braketSchemaHeader.name, request["shots"]
        require(kind in self.properties["action"], f"{kind} is not supported")
        sources = [p.source for p in (action.programs if kind == PROGRAM_SET else [action])]
        reserved = "associations" in request
        self.check_shots(kind, shots, len(sources), reserved)
        for source in set(sources):
            self.check_circuit(qasm.parse(source), shots, reserved)
        self.check_with_emulator(kind, sources, shots)
        arn = f"arn:aws:braket:us-east-1:000000000000:quantum-task/{len(self.tasks)}"
        task = {"arn": arn, "request": request, "kind": kind, "shots": shots, "sources": sources}
        task |= {"polls": 0, "fate": self.fates.pop(0) if self.fates else None}
        return task | {"files": self.result_files(task)}

    def check_shots(self, kind, shots, count, reserved):
        ranges = self.properties["service"]
        least, most = (reserved and ranges.get("reservationShotsRange")) or ranges["shotsRange"]
        require(shots % count == 0, "shots must be equal")
        require(shots // count <= most and shots >= least, "shots out of range")
        require(shots // count >= least or not self.minimum_holds_for_each, "too few shots each")
        if kind == PROGRAM_SET:
            limits = self.properties["action"][kind]
            require(count <= limits["maximumExecutables"], "too many circuits")
            require(shots <= limits["maximumTotalShots"], "too many shots")
            require(shots >= limits.get("minimumTotalShots", 1), "too few shots")

    def check_circuit(self, program, shots, reserved):
        require(bool(program.measured) == bool(shots) != bool(program.results), "no result")
        require(len(set(program.measured)) == len(program.measured), "measured twice")
        touched = {q for _, _, qubits in program.gates for q in qubits}
        require(set(program.measured) <= touched, "a measured qubit has no gate")
        require(program.verbatim == (self.kind != "simulator"), "verbatim is for QPUs")
        most_gates = 5000 if reserved else 2000
        require(self.kind != "ionq" or len(program.gates) <= most_gates, "too many gates")
        rules = self.properties["action"][PROGRAM]
        if shots and rules.get("requiresAllQubitsMeasurement"):
            require(sorted(program.measured) == program.qubits, "every qubit must be measured")
        if rules.get("requiresContiguousQubitIndices"):
            require(program.qubits == list(range(len(touched))), "qubits must be contiguous")
        least_shots = {entry["name"]: entry["minShots"] for entry in rules["supportedResultTypes"]}
        for letters, _ in program.results:
            name = "Probability" if letters is None else "Expectation"
            require(least_shots.get(name) == 0, f"{name} needs shots")
        # The capture of SV1 names no gates for OpenQASM.
        supported = rules.get("supportedOperations") or ("rx", "rz", "cz")
        for name, angles, _ in program.gates:
            require(program.verbatim or name in supported, f"{name} is not supported")
            require(name != "zz" or 0 < angles[0] <= np.pi / 2, f"zz{angles}")
            if name == "rx" and program.verbatim:
                require(abs(angles[0]) in (np.pi / 2, np.pi), f"rx{angles}")

    def check_with_emulator(self, kind, sources, shots):
        """The emulator looks at names, qubits and edges, so it is shown each kind of gate once."""
        if self.kind == "simulator":
            return
        gates = chain.from_iterable(qasm.parse(source).gates for source in set(sources))
        circuit = Circuit()
        for (name, qubits), angles in {(n, q): a for n, a, q in gates}.items():
            getattr(circuit, name)(*qubits, *angles)
        boxed = Circuit().add_verbatim_box(circuit)
        emulator(self.text).validate(ProgramSet([boxed], shots) if kind == PROGRAM_SET else boxed)

    def measure(self, source, shots):
        """IonQ answers with a histogram. No device promises an order of qubits or of shots."""
        qubits = self.rng.permutation(qasm.parse(source).measured).tolist()
        counts = self.rng.multinomial(shots, qasm.probabilities(source, qubits))
        if self.kind == "ionq":
            seen = {f"{k:0{len(qubits)}b}": c / shots for k, c in enumerate(counts.tolist()) if c}
            return {"measurementProbabilities": seen, "measuredQubits": qubits}
        outcomes = np.repeat(np.arange(len(counts)), counts)
        rows = outcomes[:, None] >> np.arange(len(qubits))[::-1] & 1
        return {"measurements": rows.tolist(), "measuredQubits": qubits}

    def result_files(self, task):
        if task["fate"] in ("FAILED", "CANCELLED"):
            return {}
        each = task["shots"] // len(task["sources"]) - 3 * (task["fate"] == "SHORT")
        if task["kind"] == PROGRAM_SET:
            return self.set_files(task, each)
        (source,) = task["sources"]
        values = [{"type": {"type": "statevector"}, "value": v} for v in qasm.exact_results(source)]
        data = self.measure(source, each) if each else {"resultTypes": values}
        metadata = schema("task_metadata", id=task["arn"], shots=each, deviceId=self.arn)
        extra = {"action": json.loads(task["request"]["action"])}
        if self.kind == "simulator":
            duration = schema("simulator_metadata", executionDuration=self.milliseconds)
            extra["simulatorMetadata"] = duration
        result = schema("gate_model_task_result", taskMetadata=metadata, additionalMetadata=extra)
        return {"results.json": result | data}

    def set_files(self, task, each):
        files, programs = {}, []
        failed = task["fate"] if isinstance(task["fate"], list) else []

        def place(folder, name, content):
            if self.split_files:
                files[folder + name] = content
            return name if self.split_files else content

        for k, program in enumerate(json.loads(task["request"]["action"])["programs"]):
            outcome = (
                schema("program_set_executable_failure", failureMetadata=self.failure)
                if k in failed
                else schema(
                    "program_set_executable_result", **self.measure(program["source"], each)
                )
            )
            folder = f"programs/{k}/"
            result = schema(
                "program_result",
                executableResults=[
                    place(folder, "executables/0.json", outcome | {"inputsIndex": 0})
                ],
                source=place(folder, "source.json", program),
                additionalMetadata={},
            )
            programs.append(place("", folder + "results.json", result))
        metadata = schema(
            "program_set_task_metadata",
            id=task["arn"],
            deviceId=self.arn,
            requestedShots=task["shots"],
            successfulShots=each * (len(programs) - len(failed)),
            programMetadata=[{"executables": [{}]} for _ in programs],
            totalFailedExecutables=len(failed),
        )
        top = schema("program_set_task_result", programResults=programs)
        top["taskMetadata"] = place("", "metadata.json", metadata)
        top["s3Location"] = self.location(task) if self.split_files else None
        return files | {"results.json": top}

    def location(self, task):
        request, number = task["request"], task["arn"].rsplit("/", 1)[1]
        return [request["outputS3Bucket"], f"{request['outputS3KeyPrefix']}/{number}"]

    def get_quantum_task(self, quantumTaskArn, additionalAttributeNames=()):
        self.trip("poll")
        task = next((task for task in self.tasks if task["arn"] == quantumTaskArn), None)
        if task is None:
            raise error("ResourceNotFoundException", "no such task", 404)
        task["polls"] += 1
        status = self.ending(task)
        if task["polls"] < 2 or task["fate"] == "SLOW":
            status = task.get("waiting", "QUEUED")
        bucket, directory = self.location(task)
        return {
            "quantumTaskArn": task["arn"],
            "status": status,
            "associations": task["request"].get("associations", []),
            "outputS3Bucket": bucket,
            "outputS3Directory": directory,
            "actionMetadata": {"actionType": task["kind"]},
            "queueInfo": {"position": "7", "queuePriority": "Normal"},
        } | ({"failureReason": "the fridge warmed up"} if status == "FAILED" else {})

    def search_quantum_tasks(self, **query):
        """Two tasks a page."""
        validate_parameters(query, request_shape("SearchQuantumTasks"))
        if not self.may_search:
            raise error("AccessDeniedException", "may not search", 403)
        start = int(query.get("nextToken", 0))
        found = [
            {"quantumTaskArn": task["arn"], "outputS3Directory": self.location(task)[1]}
            for task in self.tasks[start : start + 2]
        ]
        return {"quantumTasks": found} | ({"nextToken": str(start + 2)} if found else {})

    def download(self, bucket, key):
        self.trip("download")
        for task in self.tasks:
            own_bucket, directory = self.location(task)
            if (
                bucket == own_bucket
                and (name := key.removeprefix(directory + "/")) in task["files"]
            ):
                return json.dumps(task["files"][name])
        raise error("NoSuchKey", key, 404)
