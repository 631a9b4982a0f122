"""The entry script in the environment that a Hybrid Job gives it."""

import json
import runpy
import shutil
from pathlib import Path

import pytest

from tests.backends.braket import properties
from tests.backends.braket.stand_in import Service

SCRIPT = str(Path(__file__).parents[3] / "tutorials" / "hybrid_job.py")
FULL_CI = -1.13728  # H2 in STO-3G at 0.74 Å


@pytest.fixture
def start(tmp_path, monkeypatch):
    def start(service, name, copy_checkpoints_from=None, **hyperparameters):
        folder = tmp_path / name
        (folder / "checkpoints").mkdir(parents=True)
        if copy_checkpoints_from:
            earlier = tmp_path / copy_checkpoints_from / "checkpoints"
            shutil.copytree(earlier, folder / "checkpoints", dirs_exist_ok=True)
        (folder / "hp.json").write_text(json.dumps({k: str(v) for k, v in hyperparameters.items()}))
        environment = {
            "DEVICE_ARN": service.arn,
            "JOB_NAME": name,
            "JOB_TOKEN": f"token-of-{name}",
            "CHECKPOINT_DIR": folder / "checkpoints",
            "JOB_RESULTS_DIR": folder,
            "HP_FILE": folder / "hp.json",
            "TASK_RESULTS_S3_URI": f"s3://job-bucket/jobs/{name}/tasks",
        }
        for key, value in environment.items():
            monkeypatch.setenv(f"AMZN_BRAKET_{key}", str(value))
        monkeypatch.setattr("braket.aws.aws_device.AwsSession", lambda: service.session)
        runpy.run_path(SCRIPT, run_name="__main__")
        return json.loads((folder / "results.json").read_text())["dataDictionary"]

    return start


def test_a_second_job_takes_up_the_first(start, journal):
    service = Service(properties.rigetti(), seed=1)
    service.faults["create"] = [None] * 3 + [lambda: service.faults["poll"].append(SystemExit())]
    with pytest.raises(SystemExit):
        start(service, "first", steps=3)
    assert len(service.tasks) == 4

    with pytest.warns(UserWarning, match="1 interrupted call"):
        result = start(service, "second", copy_checkpoints_from="first", steps=3)
    assert abs(result["energy"] - FULL_CI) < 5 * result["std_error"] < 0.06
    assert result["theta"] == pytest.approx(0.225, abs=0.05)
    # Three values and gradients, the last estimate, and the second value once more.
    assert service.bill[2] == 2000 * (3 * 5 + 1 + 1)
    requests = [task["request"] for task in service.tasks]
    assert [r["jobToken"] for r in requests] == ["token-of-first"] * 4 + ["token-of-second"] * 4
    assert requests[-1]["outputS3Bucket"] == "job-bucket"
    assert requests[-1]["outputS3KeyPrefix"].startswith("jobs/second/tasks/")
    assert not journal.exists()


def test_the_job_keeps_to_its_cap(start):
    service = Service(properties.ionq())
    with pytest.raises(ValueError, match="max_dollars=50"):
        start(service, "dear")
    assert not service.tasks
