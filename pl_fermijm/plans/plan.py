"""A plan: fixed settings and twirled parts, each with a share of the shots."""

import warnings
from dataclasses import dataclass, field
from functools import cached_property
from math import ceil, isfinite
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pl_fermijm.majorana.terms import Terms
from pl_fermijm.planning.tailored import Design
from pl_fermijm.plans import files
from pl_fermijm.plans.batch import default_frames
from pl_fermijm.plans.ensembles.ensemble import Ensemble
from pl_fermijm.plans.states import state_on_modes
from pl_fermijm.plans.variance import setting_variance, twirled_variance


@dataclass(frozen=True, eq=False)
class Twirl:
    """Terms that an ensemble measures, each circuit with a fresh frame."""

    ensemble: Ensemble
    terms: Terms

    @cached_property
    def sharpness(self) -> np.ndarray:
        return self.ensemble.sharpness(self.terms.monomials)

    def predicted(self, mix: np.ndarray | None = None) -> np.ndarray:
        """Σ α²/η² of each operator, or of each column's mix of them."""
        coefficients = self.terms.coefficients if mix is None else self.terms.coefficients @ mix
        return self.sharpness**-2 @ coefficients**2


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """How to measure an observable. Make one with ``plan_measurement``, or ``load`` it.

    ``wires`` are the measured wires in Jordan-Wigner order, and ``wire_order`` is the layout of a
    state vector, which may hold idle wires too. The other fields are internal: the constants, the
    design's settings with their ``weights`` (C, F, K) and the twirled parts add up to ``terms``,
    and ``shares`` has one entry for each setting and then for each twirled part.
    """

    terms: Terms
    wires: tuple[Any, ...]
    wire_order: tuple[Any, ...]
    design: Design | None
    weights: np.ndarray
    twirls: tuple[Twirl, ...]
    shares: np.ndarray
    max_circuits: int | None = None
    _refits: dict[bytes, "Plan"] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        n, parts = len(self.wires), len(self.rotations) + len(self.twirls)
        if not (
            self.weights.shape == (len(self.rotations), n * (n + 1) // 2, self.terms.n_operators)
            and {self.terms.n_modes, *(twirl.terms.n_modes for twirl in self.twirls)} == {n}
            and set(self.wires) <= set(self.wire_order)
            and self.shares.shape == (parts,)
            and (self.shares > 0).all()
            and np.isfinite(self.weights).all()
        ):
            raise ValueError("The plan's wires, settings, weights and shares do not fit together.")
        if self.max_circuits is not None and self.max_circuits < parts:
            raise ValueError(
                f"This plan needs at least {parts} circuits, but max_circuits is "
                f"{self.max_circuits}. Raise max_circuits, or make a plan for that many."
            )

    @property
    def rotations(self) -> np.ndarray:
        """The orthogonal matrices of the fixed settings."""
        size = 2 * len(self.wires)
        return np.zeros((0, size, size)) if self.design is None else self.design.rotations

    @property
    def ensemble(self) -> Ensemble | None:
        """The measurement of the first twirled part."""
        return self.twirls[0].ensemble if self.twirls else None

    @property
    def scheme(self) -> str:
        """The scheme of the plan's main part."""
        return self.twirls[0].ensemble.scheme if self.twirls and not self.design else "tailored"

    @property
    def n_circuits(self) -> int:
        """The most circuits of one estimate, on a device where each frame is a circuit."""
        fixed = len(self.rotations)
        if not self.twirls:
            return fixed
        return self.max_circuits or fixed + default_frames(len(self.wires))

    def variance(self, state: ArrayLike) -> float:
        """The estimate's exact variance in ``state``, times the total shots.

        ``state`` is a vector or a density matrix on ``wire_order``. Each twirled shot is taken to
        have a frame of its own: frames that are reused add an error that no shots remove.
        """
        columns = state_on_modes(state, self.wire_order, self.wires)
        settings = zip(self.rotations, self.weights[:, :, 0], strict=True)
        variances = [setting_variance(columns, *setting) for setting in settings]
        variances += [twirled_variance(columns, t.ensemble, t.terms) for t in self.twirls]
        return float(np.sum(variances / self.shares))

    def shots_for(self, error: float, state: ArrayLike | None = None) -> int:
        """The total shots for a standard error: exactly in ``state``, or else as predicted.

        The prediction allows for states some way from the reference, so it is several times too
        high at the reference itself.
        """
        if not (isfinite(error) and error > 0):
            raise ValueError(f"error must be a positive standard error, but is {error!r}.")
        variance = self.predicted().sum() if state is None else self.variance(state)
        shots, floor, frames = variance / error**2, self._floor, self._frames
        if shots * self.shares[len(self.rotations) :].sum() > frames > 0:
            if self.max_circuits is None:
                _warn_of_floor(error, floor, frames)
            elif floor >= error**2:
                raise ValueError(
                    f"The {frames} frames that max_circuits allows leave an error of about "
                    f"{floor**0.5:.2g} at any shots, above {error:g}. Raise max_circuits."
                )
            else:
                shots = variance / (error**2 - floor)
        return max(ceil(shots), len(self.shares))

    @property
    def _frames(self) -> int:
        return self.n_circuits - len(self.rotations)

    @property
    def _floor(self) -> float:
        """The variance that the frames leave. In a typical pure state, one frame leaves Σ α²."""
        scatter = np.array([(twirl.terms.coefficients**2).sum() for twirl in self.twirls])
        shares = self.shares[len(self.rotations) :]
        return float((scatter / shares).sum() * shares.sum() / max(self._frames, 1))

    def predicted_parts(self, mix: np.ndarray | None = None) -> np.ndarray:
        """The model's variance of one shot of each part, for each operator or mix of them."""
        weights = self.weights if mix is None else self.weights @ mix
        fixed = self.design.variances(weights) if self.design else np.zeros((0, weights.shape[2]))
        return np.vstack([fixed, *(twirl.predicted(mix) for twirl in self.twirls)])

    def predicted(self, mix: np.ndarray | None = None) -> np.ndarray:
        """The model's variance times total shots."""
        return 1 / self.shares @ self.predicted_parts(mix)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the plan to one file, for ``load``."""
        header = {
            "wires": files.encode_wires(self.wires),
            "wire_order": files.encode_wires(self.wire_order),
            "max_circuits": self.max_circuits,
            "twirls": [twirl.ensemble.scheme for twirl in self.twirls],
        }
        groups = {"terms": files.encode_terms(self.terms)}
        groups["plan"] = {"weights": self.weights, "shares": self.shares}
        groups["design"] = self.design.to_arrays() if self.design else {}
        for i, twirl in enumerate(self.twirls):
            groups[f"twirl{i}"] = files.encode_terms(twirl.terms)
            groups[f"twirl{i}"] |= files.encode_ensemble(twirl.ensemble)
        files.write(path, "plan", header, groups)

    @classmethod
    def from_file(cls, header: dict[str, Any], groups: files.Groups) -> "Plan":
        wires = files.decode_wires(header["wires"])
        twirls = tuple(
            Twirl(
                files.decode_ensemble(scheme, len(wires), groups[f"twirl{i}"]),
                files.decode_terms(len(wires), groups[f"twirl{i}"]),
            )
            for i, scheme in enumerate(header["twirls"])
        )
        return cls(
            files.decode_terms(len(wires), groups["terms"]),
            wires,
            files.decode_wires(header["wire_order"]),
            Design.from_arrays(groups["design"]) if "design" in groups else None,
            groups["plan"]["weights"],
            twirls,
            groups["plan"]["shares"],
            header["max_circuits"],
        )

    def __repr__(self) -> str:
        fixed = len(self.rotations)
        parts = [f"{fixed} fixed circuit{'s' * (fixed != 1)}"] if fixed or not self.twirls else []
        for twirl, share in zip(self.twirls, self.shares[fixed:], strict=True):
            parts.append(f"{share:.0%} of the shots with {twirl.ensemble.scheme} frames")
        parts.append(f"predicted variance × shots {self.predicted().sum():.3g}")
        if self.twirls and self.max_circuits:
            parts.append(f"and an error of about {self._floor**0.5:.2g} from {self._frames} frames")
        size = f"{len(self.terms)} terms on {len(self.wires)} modes"
        return f"<Plan: {self.scheme}, {size}, {', '.join(parts)}>"


def _warn_of_floor(error: float, floor: float, frames: int) -> None:
    if floor > 0.1 * error**2:
        warnings.warn(
            f"These shots assume a frame for each shot, as on fermijm.qubit. Other devices take "
            f"{frames} frames by default, which leave an error of about {floor**0.5:.2g} at any "
            "shots. Raise max_circuits there.",
            stacklevel=3,
        )
