"""Writes the fixtures of this folder with the code of a release.

Those of version 1 are from commit 7a51585, and are never written again. To pin a later release,
run ``python -m tests.released.make FOLDER`` with its code, and keep the new folder beside the old.
"""

import json
import shutil
import sys
import tempfile
import time
import warnings
from contextlib import suppress
from pathlib import Path

import pl_fermijm as fjm
from tests.backends.braket.stand_in import Service
from tests.released.calls import JOURNALS, PARTLY_SENT, RECORDS, measured
from tests.released.problems import H2, numbers


def write_journal(archive, case, moment="poll", after=0):
    """An archive of the journal's folder, the service's tasks, and what the rerun then gives."""
    with tempfile.TemporaryDirectory() as scratch:
        kept, rerun = Path(scratch) / "kept", Path(scratch) / "rerun"
        service = Service(case.machine)
        service.faults[moment] = [None] * after + [KeyboardInterrupt()]
        with suppress(KeyboardInterrupt):
            case.run(service, kept / "journal", seed=1)
        for lock in kept.glob("journal/*.lock"):
            lock.unlink()
        (kept / "tasks.json").write_text(json.dumps(service.tasks))
        shutil.copytree(kept / "journal", rerun)
        expected = {"numbers": numbers(case.run(service, rerun)), "bill": service.bill}
        (kept / "expected.json").write_text(json.dumps(expected))
        shutil.make_archive(str(archive), "zip", kept)


def main(folder):
    time.sleep = lambda seconds: None
    warnings.simplefilter("ignore", UserWarning)
    folder.mkdir(parents=True, exist_ok=True)
    fjm.plan_measurement(H2).save(folder / "plan.fjm")
    for name, case in JOURNALS.items():
        # The stand-in ends a task at its second poll.
        write_journal(folder / name, case, after=2 * case.value_tasks)
    write_journal(folder / "partly_sent", PARTLY_SENT, "accepted", after=2)
    for name, preparation in RECORDS.items():
        measured(preparation, seed=1).save(folder / f"{name}.fjm")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
