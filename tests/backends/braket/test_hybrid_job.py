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


def test_a_second_job_takes_up_the_first(start, journal, capsys):
    service = Service(properties.rigetti(), seed=1)
    service.faults["create"] = [None] * 2 + [lambda: service.faults["poll"].append(SystemExit())]
    with pytest.raises(SystemExit):
        start(service, "first")
    first = len(service.tasks)

    with pytest.warns(UserWarning, match="1 interrupted call"):
        result = start(service, "second", copy_checkpoints_from="first")
    assert result["converged"]
    # One angle's excess is a squared Gaussian with a mean under the tolerance, here at 5 sigma.
    assert abs(result["energy"] - FULL_CI) < 5 * result["std_error"] + 25 * 1.6e-3
    assert result["theta"] > 0
    assert (result["shots"], result["dollars"]) == pytest.approx(service.bill[2:])
    assert f"{result['shots']:,} shots in all" in capsys.readouterr().out
    tokens = [task["request"]["jobToken"] for task in service.tasks]
    assert tokens == ["token-of-first"] * first + ["token-of-second"] * (len(tokens) - first)
    request = service.tasks[-1]["request"]
    assert request["outputS3Bucket"] == "job-bucket"
    assert request["outputS3KeyPrefix"].startswith("jobs/second/tasks/")
    assert not journal.exists()


def test_the_job_keeps_to_its_cap(start):
    service = Service(properties.ionq())
    with pytest.raises(ValueError, match=r"max_dollars leaves \$50.00, which is too small"):
        start(service, "dear")
    assert not service.tasks
