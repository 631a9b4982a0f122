import time

import pytest


@pytest.fixture(autouse=True)
def journal(tmp_path, monkeypatch):
    """The default journal's folder, which is never the user's own."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    for name in ("CHECKPOINT_DIR", "DEVICE_ARN", "JOB_TOKEN", "TASK_RESULTS_S3_URI"):
        monkeypatch.delenv(f"AMZN_BRAKET_{name}", raising=False)
    return tmp_path / "pl-fermijm" / "journal"


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    """The seconds of each pause, none of which takes any time."""
    taken = []
    monkeypatch.setattr(time, "sleep", taken.append)
    return taken
