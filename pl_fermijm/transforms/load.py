"""``load``."""

from collections.abc import Callable
from os import PathLike

from pl_fermijm.estimation.record import Record
from pl_fermijm.planning.loading import plan_from_file
from pl_fermijm.plans import files
from pl_fermijm.plans.plan import Plan


def load(path: str | PathLike[str]) -> Plan | Record:
    """The ``Plan`` or ``Record`` that ``save`` wrote. No code in the file is ever run.

    Args:
        path: a file of this or any earlier release.

    >>> fjm.plan_measurement(qp.Z(0)).save("plan.fjm")
    >>> load("plan.fjm").n_circuits
    1
    """
    builders: dict[str, Callable[..., Plan | Record]]
    builders = {"plan": plan_from_file, "record": Record.from_file}
    return files.read(path, builders)
