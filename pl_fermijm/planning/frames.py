"""The settings with random frames, which can measure whatever no fixed setting does."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from pl_fermijm.majorana.terms import Terms
from pl_fermijm.plans.ensembles import ENSEMBLES
from pl_fermijm.plans.ensembles.ensemble import Ensemble, best_sharpness
from pl_fermijm.plans.ensembles.rotation_set import tables_fit
from pl_fermijm.plans.ensembles.shadows import ShadowEnsemble
from pl_fermijm.plans.ensembles.three_axis import QubitEnsemble
from pl_fermijm.plans.plan import Plan
from pl_fermijm.plans.setting import FramedSetting

#: The size limit is for one rotation's minors. With sixteen, stay this many times inside it.
_TABLE_MARGIN = 10
#: Beyond this many modes, the tables for what a molecule's settings leave may not fit.
_MOST_TABLE_MODES = 32


@dataclass(frozen=True, eq=False)
class Frames:
    """Which ensembles take a remainder.

    Attributes:
        scheme: the ensemble's name.
        with_three_axis: whether the three-axis measurement takes the terms that suit it better.
        given: ensembles to use, by name, instead of making them.
    """

    scheme: str = "randomized"
    with_three_axis: bool = True
    given: Mapping[str, Ensemble] = field(default_factory=dict)

    @classmethod
    def of(cls, plan: Plan) -> "Frames":
        """The ensembles that a plan has. One without matchgates gains none."""
        given = {setting.ensemble.scheme: setting.ensemble for setting in plan.framed}
        if plan.settings and not plan.has_matchgates:
            return cls(QubitEnsemble.scheme, given=given)
        schemes = [name for name in (plan.scheme, ShadowEnsemble.scheme) if name in given]
        return cls(next(iter(schemes), cls.scheme), QubitEnsemble.scheme in given, given)

    def for_remainder(self, terms: Terms) -> "Frames":
        """On many modes, shadows replace the default. They are as sharp, and need no tables."""
        if self.scheme != Frames.scheme or self.given or terms.n_modes <= _MOST_TABLE_MODES:
            return self
        return replace(self, scheme=ShadowEnsemble.scheme)

    def settings(self, terms: Terms) -> list[FramedSetting]:
        """At most two settings that measure these terms, each with a share of 1 for now."""
        on_qubits = np.zeros(len(terms), bool)
        if self.with_three_axis and self.scheme != QubitEnsemble.scheme:
            on_qubits = suits_three_axis(terms.monomials)
        settings = []
        for scheme, which in ((self.scheme, ~on_qubits), (QubitEnsemble.scheme, on_qubits)):
            if len(part := terms.select(which)):
                ensemble = self.given.get(scheme) or ENSEMBLES[scheme].for_monomials(part.monomials)
                settings.append(FramedSetting(ensemble, part, 1.0))
        return settings


def suits_three_axis(monomials: np.ndarray) -> np.ndarray:
    """Terms of odd degree, and above degree 4 those that are sharper so or too large for minors."""
    n, degrees = monomials.shape[1] // 2, monomials.sum(axis=1)
    sharper = QubitEnsemble(n).sharpness(monomials) > best_sharpness(n, monomials)
    chosen = (degrees % 2 == 1) | ((degrees > 4) & sharper)
    for degree in np.unique(degrees[~chosen & (degrees > 4)]).tolist():
        rest = ~chosen & (degrees == degree)
        if not tables_fit(n, degree, _TABLE_MARGIN * int(rest.sum())):
            chosen |= rest
    return chosen
