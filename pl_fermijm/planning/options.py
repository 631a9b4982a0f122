"""The keyword options that every entry point shares."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from numbers import Integral
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from pl_fermijm.majorana.conversion import checked_order
from pl_fermijm.majorana.mappings import MAPPINGS
from pl_fermijm.planning.states import Measured
from pl_fermijm.planning.strategies import STRATEGIES
from pl_fermijm.planning.strategy import Strategy
from pl_fermijm.plans.basis import Gaussian
from pl_fermijm.plans.plan import Plan

#: The reference that learns from the shots of earlier calls.
ADAPTIVE = "adaptive"


class OptionKeywords(TypedDict, total=False):
    """The options as users give them. ``joint_measurement`` explains each."""

    scheme: str
    plan: Plan | None
    reference: ArrayLike | Measured | None
    max_circuits: int | None
    wire_order: Iterable[Any] | None
    mapping: str | None
    mitigate: bool | str
    seed: int | np.random.Generator | None


@dataclass(frozen=True, eq=False)
class Options:
    """The options, checked, with their defaults."""

    scheme: str = "auto"
    plan: Plan | None = None
    reference: Any = None
    max_circuits: int | None = None
    wire_order: tuple[Any, ...] | None = None
    mapping: str | None = None
    mitigate: bool | str = False
    seed: Any = None

    def __post_init__(self) -> None:
        if not isinstance(self.scheme, str) or self.scheme not in STRATEGIES:
            raise ValueError(
                f"Unknown scheme {self.scheme!r}. The schemes are {tuple(STRATEGIES)}."
            )
        if not isinstance(self.mitigate, bool | np.bool_ | str):
            raise TypeError(f"mitigate must be True or False, but is {self.mitigate!r}.")
        if self.mapping not in (None, *MAPPINGS):
            raise ValueError(
                f"mapping must be one of {tuple(MAPPINGS)}, but is {self.mapping!r}. Leave it out "
                "to have it recognised, and for a tapered Hamiltonian or any other Pauli sum."
            )
        if self.max_circuits is not None:
            object.__setattr__(self, "max_circuits", _checked_count(self.max_circuits))
        if self.wire_order is not None:
            object.__setattr__(self, "wire_order", checked_order(self.wire_order))
        if self.reference is not None:
            object.__setattr__(self, "reference", _checked_reference(self.reference, self.scheme))
        if self.plan is not None:
            self._check_plan(self.plan)
        self.generator()

    def _check_plan(self, plan: Plan) -> None:
        if not isinstance(plan, Plan):
            raise TypeError(
                f"plan must be a Plan, but is a {type(plan).__name__}. "
                "Make one with plan_measurement, or read a saved one with load."
            )
        if self.scheme not in ("auto", plan.scheme):
            raise ValueError(
                f"scheme is {self.scheme!r}, but the plan is {plan.scheme!r}. Pass one of the two."
            )
        if self.mapping not in (None, plan.mapping):
            raise ValueError(
                f"mapping is {self.mapping!r}, but the plan is for {plan.mapping!r}. Pass mapping "
                "to plan_measurement instead."
            )
        if self.wire_order not in (None, plan.wire_order, plan.wires):
            raise ValueError(
                f"wire_order is {list(self.wire_order or ())}, but the plan was made for "
                f"{list(plan.wire_order)}. Pass wire_order to plan_measurement instead."
            )

    def updated(self, **options: Any) -> "Options":
        names = [field.name for field in fields(self)]
        if unknown := sorted(set(options) - set(names)):
            hint = " Set the shots with qp.set_shots." if "shots" in unknown else ""
            raise TypeError(f"Unknown option {unknown[0]!r}. The options are {names}.{hint}")
        return replace(self, **options)

    @property
    def strategy(self) -> Strategy:
        return STRATEGIES[self.scheme]

    @property
    def adaptive(self) -> bool:
        return isinstance(self.reference, str)

    def order(self, default: tuple[Any, ...] | None) -> tuple[Any, ...] | None:
        """The Jordan-Wigner order: the plan's, the one given, a record's, or ``default``."""
        if self.plan is not None:
            return self.plan.wire_order
        if self.wire_order is None and isinstance(self.reference, Measured):
            return self.reference.wires
        return default if self.wire_order is None else self.wire_order

    def generator(self) -> np.random.Generator:
        """The start of the sequence of calls."""
        try:
            return np.random.default_rng(self.seed)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"seed must be an integer from 0 up, a NumPy Generator or None, not {self.seed!r}."
            ) from error

    @cached_property
    def digest(self) -> bytes:
        """Of all that shapes a plan."""
        names: list[Any] = [self.scheme, self.max_circuits, self.wire_order]
        if self.mapping is not None:
            names.append(self.mapping)
        arrays = [self.reference] if isinstance(self.reference, np.ndarray) else []
        if isinstance(self.reference, Measured):
            arrays.append(self.reference.as_reference().quadratic)
        if self.plan is not None:
            names += [self.plan.scheme, self.plan.wires, self.plan.wire_order, self.plan.n_circuits]
            names.append(self.plan.max_circuits)
            bases = [setting.basis for setting in self.plan.fixed]
            arrays += [b.rotation if isinstance(b, Gaussian) else b.axes for b in bases]
            arrays.append(self.plan.shares)
        numbers = b"".join(array.astype(complex).tobytes() for array in arrays)
        return hashlib.sha256(repr(names).encode() + numbers).digest()


def _checked_count(count: Any) -> int:
    if isinstance(count, bool) or not isinstance(count, Integral) or int(count) < 1:
        raise ValueError(f"max_circuits must be a positive integer or None, but is {count!r}.")
    return int(count)


def _checked_reference(reference: Any, scheme: str) -> Any:
    if STRATEGIES[scheme].blind:
        raise ValueError(
            f"scheme={scheme!r} is blind to the state and takes no reference. "
            'Leave reference out, or take scheme="tailored".'
        )
    if isinstance(reference, Measured) or (isinstance(reference, str) and reference == ADAPTIVE):
        return reference
    array = np.array(reference.detach() if hasattr(reference, "detach") else np.asarray(reference))
    if array.ndim != 1 or array.dtype.kind not in "biufc":
        raise ValueError(
            f'reference must be occupations, a state vector, a Record or "{ADAPTIVE}", '
            f"but is {reference!r}."
        )
    return array
