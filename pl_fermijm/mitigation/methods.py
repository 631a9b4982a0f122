"""The one place where the ``mitigate`` option becomes behaviour."""

from pl_fermijm.mitigation.basis_twin import BasisTwin
from pl_fermijm.mitigation.calibrated.method import Calibrated
from pl_fermijm.mitigation.method import Mitigation, Unmitigated

METHODS: dict[str, type[Mitigation]] = {
    "none": Unmitigated,
    "twin": BasisTwin,
    "calibrated": Calibrated,
}
#: What ``mitigate=True`` stands for.
DEFAULT = "calibrated"


def method_for(option: bool | str) -> type[Mitigation]:
    if not isinstance(option, str):
        return METHODS[DEFAULT] if option else Unmitigated
    if option not in METHODS:
        raise TypeError(f"mitigate must be True or False, but is {option!r}.")
    return METHODS[option]
