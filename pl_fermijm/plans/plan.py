"""A plan: a list of settings that together measure some operators."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from math import ceil, isfinite
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pl_fermijm.majorana.mappings import JORDAN_WIGNER, MAPPINGS, decoded_state, encoded_bits
from pl_fermijm.majorana.terms import Terms
from pl_fermijm.plans import encoding, files
from pl_fermijm.plans.basis import Gaussian
from pl_fermijm.plans.batch import default_frames
from pl_fermijm.plans.determinant import determinant_variance, occupations_on_modes
from pl_fermijm.plans.setting import FixedSetting, FramedSetting, Setting
from pl_fermijm.plans.states import state_on_modes
from pl_fermijm.plans.variance import shot_variance

#: The format version of a saved plan.
VERSION = 2
#: Reused frames get a warning once they add this fraction to the variance that was asked for.
_NOTICEABLE = 0.1


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """How to measure an observable. Make one with ``plan_measurement``, or ``load`` it.

    Attributes:
        scheme: the scheme of the plan's main part.
        wires: the measured wires, in the order of the modes.
        wire_order: the layout of a state vector, which may hold idle wires too.
        mapping: how the observable's fermions are mapped to those wires.
    """

    # Internal: the constants and the settings add up to ``terms``, and fixed settings come first.
    terms: Terms
    wires: tuple[Any, ...]
    wire_order: tuple[Any, ...]
    settings: tuple[Setting, ...]
    scheme: str
    max_circuits: int | None = None
    # What proposed the fixed settings. Only planning reads these, to fit other weights.
    designs: tuple[Any, ...] = ()
    mapping: str = JORDAN_WIGNER
    # Whether CNOTs take the state to Jordan-Wigner first. ``terms`` act on the state after them.
    decodes: bool = False

    def __post_init__(self) -> None:
        shape = len(self.wires), self.terms.n_operators
        if not (
            self.terms.n_modes == len(self.wires)
            and self.mapping in MAPPINGS
            and set(self.wires) <= set(self.wire_order)
            and self.settings == (*self.fixed, *self.framed)
            and all(setting.shape == shape and setting.share > 0 for setting in self.settings)
        ):
            raise ValueError("The plan's wires, settings, weights and shares do not fit together.")
        if self.max_circuits is not None and self.max_circuits < len(self.settings):
            raise ValueError(
                f"This plan needs at least {len(self.settings)} circuits, but max_circuits is "
                f"{self.max_circuits}. Raise max_circuits, or make a plan for that many."
            )

    @cached_property
    def fixed(self) -> tuple[FixedSetting, ...]:
        return tuple(setting for setting in self.settings if isinstance(setting, FixedSetting))

    @cached_property
    def framed(self) -> tuple[FramedSetting, ...]:
        return tuple(setting for setting in self.settings if isinstance(setting, FramedSetting))

    @cached_property
    def shares(self) -> np.ndarray:
        return np.array([setting.share for setting in self.settings])

    @property
    def has_matchgates(self) -> bool:
        """Whether any setting has a Gaussian basis change, rather than one-qubit turns."""
        fixed = any(isinstance(setting.basis, Gaussian) for setting in self.fixed)
        return fixed or any(setting.ensemble.gaussian for setting in self.framed)

    @property
    def decoded_mapping(self) -> str:
        """The mapping that the plan's CNOTs decode. Jordan-Wigner takes none."""
        return self.mapping if self.decodes else JORDAN_WIGNER

    @property
    def n_circuits(self) -> int:
        """The most circuits of one estimate, on a device where each frame is a circuit."""
        return self.most_circuits(default_frames(len(self.wires)))

    def most_circuits(self, frames: int) -> int:
        """The most circuits on a device that takes this many frames unless it is told otherwise."""
        if not self.framed:
            return len(self.settings)
        return self.max_circuits or len(self.fixed) + max(frames, len(self.framed))

    def variance(self, state: ArrayLike) -> float:
        """The estimate's exact variance in a state, times the total shots.

        A shot with a random frame is taken to have one of its own. Frames that are reused add an
        error that no shots remove, which ``shots_for`` allows for.

        Args:
            state: a vector or a density matrix on ``wire_order``. Or, at any size, a determinant's
                occupations: 0 or 1 for each mode, whatever the mapping.

        >>> plan = fjm.plan_measurement(qp.Z(0) + qp.Z(1))
        >>> round(plan.variance([0.5, 0.5, 0.5, 0.5]), 6)
        2.0
        """
        bits = occupations_on_modes(state, self.wire_order, self.wires)
        if bits is None:
            columns = state_on_modes(state, self.wire_order, self.wires)
            columns = decoded_state(columns, self.decoded_mapping)
            return float(sum(shot_variance(columns, part) / part.share for part in self.settings))
        if not self.decodes:
            bits = encoded_bits(bits, self.mapping)
        return float(sum(determinant_variance(bits, part) / part.share for part in self.settings))

    def shots_for(self, error: float, state: ArrayLike | None = None) -> int:
        """The total shots that give a standard error.

        Args:
            error: the standard error, in the units of the observable.
            state: as for ``variance``. Without one, the answer is a prediction that allows for
                states some way from the reference, and is several times too high at the reference.

        >>> fjm.plan_measurement(qp.Z(0) + qp.Z(1)).shots_for(0.03, [0.5, 0.5, 0.5, 0.5])
        2223
        """
        if not (isfinite(error) and error > 0):
            raise ValueError(f"error must be a positive standard error, but is {error!r}.")
        variance = self.predicted().sum() if state is None else self.variance(state)
        shots, floor, frames = variance / error**2, self.frame_variance, self.n_frames
        if shots * sum(setting.share for setting in self.framed) > frames > 0:
            if self.max_circuits is None:
                _warn_of_floor(error, floor, frames)
            elif floor >= error**2:
                raise ValueError(
                    f"The {frames} frames that max_circuits allows leave an error of about "
                    f"{floor**0.5:.2g} at any shots, above {error:g}. Raise max_circuits."
                )
            else:
                shots = variance / (error**2 - floor)
        return max(ceil(shots), len(self.settings))

    @property
    def n_frames(self) -> int:
        return self.n_circuits - len(self.fixed)

    @property
    def frame_variance(self) -> float:
        """The variance that the frames leave.

        In a product state, one frame leaves Σ α². In a random pure state it leaves the variance of
        one shot over 2ⁿ + 1, which is more for long words on few qubits.
        """
        scatter = 0.0
        for part in self.framed:
            factors = np.maximum(1, part.sharpness**-2 / (2.0 ** len(self.wires) + 1))
            scatter += (factors @ part.terms.coefficients**2).sum() / part.share
        return float(scatter * sum(part.share for part in self.framed) / max(self.n_frames, 1))

    def predicted(self, mix: np.ndarray | None = None) -> np.ndarray:
        """The expected variance times total shots, for each operator or each mix of them."""
        total = np.zeros(self.terms.n_operators if mix is None else mix.shape[1])
        for setting in self.settings:
            total += setting.predicted(mix) / setting.share
        return total

    def save(self, path: str | PathLike[str]) -> None:
        """Write the plan to one file, for ``load``.

        Args:
            path: any file name. An older file there survives if writing fails.

        >>> fjm.plan_measurement(qp.Z(0)).save("plan.fjm")
        """
        header, groups = self.encoded()
        savable = bool(self.designs) and all(design.kind for design in self.designs)
        header["designs"] = [design.kind for design in self.designs] if savable else []
        for index in range(len(header["designs"])):
            groups[f"design{index}"] = self.designs[index].to_arrays()
        files.write(path, "plan", VERSION, header, groups)

    def encoded(self) -> tuple[dict[str, Any], files.Groups]:
        """The plan without its designs, as JSON values and arrays."""
        header = {
            "wires": files.encode_wires(self.wires),
            "wire_order": files.encode_wires(self.wire_order),
            "scheme": self.scheme,
            "mapping": self.mapping,
            "decodes": self.decodes,
            "max_circuits": self.max_circuits,
            "settings": [encoding.kind_of(setting) for setting in self.settings],
        }
        groups = {"terms": encoding.encode_terms(self.terms)}
        for index, setting in enumerate(self.settings):
            groups[f"setting{index}"] = encoding.encode_setting(setting)
        return header, groups

    @classmethod
    def decoded(cls, header: dict[str, Any], groups: files.Groups) -> "Plan":
        """The inverse of ``encoded``."""
        wires, order = (files.decode_wires(header[key]) for key in ("wires", "wire_order"))
        settings = tuple(
            encoding.decode_setting(kind, len(wires), groups[f"setting{index}"])
            for index, kind in enumerate(header["settings"])
        )
        terms = encoding.decode_terms(len(wires), groups["terms"])
        facts = {key: header[key] for key in ("scheme", "max_circuits", "mapping", "decodes")}
        return cls(terms, wires, order, settings, **facts)

    def __repr__(self) -> str:
        parts = []
        if self.fixed or not self.framed:
            plural = "" if len(self.fixed) == 1 else "s"
            parts.append(f"{len(self.fixed)} fixed circuit{plural}")
        for setting in self.framed:
            parts.append(f"{setting.share:.0%} of the shots with {setting.ensemble.scheme} frames")
        parts.append(f"predicted variance × shots {self.predicted().sum():.3g}")
        if self.framed and self.max_circuits:
            floor = self.frame_variance**0.5
            parts.append(f"and an error of about {floor:.2g} from {self.n_frames} frames")
        size = f"{len(self.terms)} terms on {len(self.wires)} modes"
        if self.mapping != JORDAN_WIGNER:
            size += f" in the {self.mapping} mapping"
        return f"<Plan: {self.scheme}, {size}, {', '.join(parts)}>"


def _warn_of_floor(error: float, floor: float, frames: int) -> None:
    if floor > _NOTICEABLE * error**2:
        warnings.warn(
            f"These shots assume a frame for each shot, as on fermijm.qubit. Other devices take "
            f"{frames} frames by default, which leave an error of about {floor**0.5:.2g} at any "
            "shots. Raise max_circuits there.",
            stacklevel=3,
        )
