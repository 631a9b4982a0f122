"""An in-process stand-in for the AWS client behind the SDK's own session."""

import json
from functools import cache
from itertools import chain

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
def request_shape():
    loader = Loader([Loader.BUILTIN_DATA_PATH], include_default_search_paths=False)
    model = ServiceModel(loader.load_service_model("braket", "service-2"))
    return model.operation_model("CreateQuantumTask").input_shape


def error(code, message="", status=400):
    body = {"Code": code, "Message": message}
    return ClientError({"Error": body, "ResponseMetadata": {"HTTPStatusCode": status}}, "Braket")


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
    """

    def __init__(self, properties, seed=0, status="ONLINE", minimum_holds_for_each=True):
        self.text, self.properties, self.status = properties, json.loads(properties), status
        self.kind = next(k for k in ARNS if k in self.properties["braketSchemaHeader"]["name"])
        self.arn, self.session = ARNS[self.kind], Session(self)
        self.rng, self.minimum_holds_for_each = np.random.default_rng(seed), minimum_holds_for_each
        self.tasks, self.fates, self.milliseconds, self.most_open = [], [], 40, np.inf
        self.faults = {"create": [], "accepted": [], "poll": [], "download": []}
        self.failure = {"failureReason": "ion lost", "retryable": True, "category": "DEVICE"}
        self.split_files = self.kind == "rigetti"

    @property
    def bill(self):
        """Tasks, circuits, shots and dollars of all that was accepted."""
        shots = sum(task["shots"] for task in self.tasks)
        cost = self.properties["service"]["deviceCost"]
        minutes = len(self.tasks) * max(self.milliseconds, 3000) / 60_000
        by_shot = 0.3 * len(self.tasks) + shots * cost["price"]
        dollars = by_shot if cost["unit"] == "shot" else minutes * cost["price"]
        return len(self.tasks), sum(len(task["sources"]) for task in self.tasks), shots, dollars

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
        for task in self.tasks:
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
        self.check_shots(kind, shots, len(sources))
        for source in set(sources):
            self.check_circuit(qasm.parse(source), shots)
        self.check_with_emulator(kind, sources, shots)
        arn = f"arn:aws:braket:us-east-1:000000000000:quantum-task/{len(self.tasks)}"
        task = {"arn": arn, "request": request, "kind": kind, "shots": shots, "sources": sources}
        task |= {"polls": 0, "fate": self.fates.pop(0) if self.fates else None}
        return task | {"files": self.result_files(task)}

    def check_shots(self, kind, shots, count):
        least, most = self.properties["service"]["shotsRange"]
        require(shots % count == 0, "shots must be equal")
        require(shots // count <= most and shots >= least, "shots out of range")
        require(shots // count >= least or not self.minimum_holds_for_each, "too few shots each")
        if kind == PROGRAM_SET:
            limits = self.properties["action"][kind]
            require(count <= limits["maximumExecutables"], "too many circuits")
            require(shots <= limits["maximumTotalShots"], "too many shots")
            require(shots >= limits.get("minimumTotalShots", 1), "too few shots")

    def check_circuit(self, program, shots):
        require(bool(program.measured) == bool(shots) != bool(program.results), "no result")
        require(len(set(program.measured)) == len(program.measured), "measured twice")
        touched = {q for _, _, qubits in program.gates for q in qubits}
        require(set(program.measured) <= touched, "a measured qubit has no gate")
        require(program.verbatim == (self.kind != "simulator"), "verbatim is for QPUs")
        require(self.kind != "ionq" or len(program.gates) <= 2000, "too many gates")
        supported = self.properties["action"][PROGRAM]["supportedOperations"]
        for name, angle, _ in program.gates:
            require(program.verbatim or name in supported, f"{name} is not supported")
            require(name != "zz" or 0 < angle <= np.pi / 2, f"zz({angle})")
            if name == "rx" and program.verbatim:
                require(abs(angle) in (np.pi / 2, np.pi), f"rx({angle})")

    def check_with_emulator(self, kind, sources, shots):
        """The emulator looks at names, qubits and edges, so it is shown each kind of gate once."""
        if self.kind == "simulator":
            return
        gates = chain.from_iterable(qasm.parse(source).gates for source in set(sources))
        circuit = Circuit()
        for (name, qubits), angle in {(n, q): a for n, a, q in gates}.items():
            getattr(circuit, name)(*qubits, *([] if angle is None else [angle]))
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
        status = task["fate"] if task["fate"] in ("FAILED", "CANCELLED") else "COMPLETED"
        if isinstance(task["fate"], list) and len(task["fate"]) >= len(task["sources"]):
            status = "FAILED"
        bucket, directory = self.location(task)
        return {
            "quantumTaskArn": task["arn"],
            "status": "QUEUED" if task["polls"] < 2 or task["fate"] == "SLOW" else status,
            "outputS3Bucket": bucket,
            "outputS3Directory": directory,
            "actionMetadata": {"actionType": task["kind"]},
            "queueInfo": {"position": "7", "queuePriority": "Normal"},
        } | ({"failureReason": "the fridge warmed up"} if status == "FAILED" else {})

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
