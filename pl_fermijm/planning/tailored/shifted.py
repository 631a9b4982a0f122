"""Weights and shares for the states that a gradient measures, on the circuits of an energy's plan.

A plan suits states near the ground state, and a shifted excitation leads far from it. The settings
read more parities than the operator needs, so some changes of the weights measure nothing in all.
Adding such a change leaves the estimate unbiased for every state, and the best one is a small
least-squares problem. A classical model of the shifted state chooses it, and so decides only how
large the variance is.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.linalg import null_space

from pl_fermijm.majorana.gaussian import bit_signs
from pl_fermijm.planning.tailored import tuning
from pl_fermijm.planning.tailored.design import TailoredDesign, shares_for
from pl_fermijm.planning.tailored.operators.algebra import Algebra
from pl_fermijm.planning.tailored.state.determinants import (
    Action,
    Expansion,
    correlate,
    place_values,
    to_string,
)
from pl_fermijm.plans.measured import measured
from pl_fermijm.plans.plan import Plan

#: What a change of the weights of norm 1 may measure, and still count as measuring nothing.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Shift:
    """An excitation's extra turn, |10⟩ → cos(angle/2) |10⟩ − sin(angle/2) |01⟩.

    Attributes:
        modes: those that it empties, then as many that it fills.
        between: the modes of its Jordan-Wigner string. Each that is filled reverses the turn.
        phased: whether the two turned patterns also get the phase exp(−i angle/2).
    """

    modes: tuple[int, ...]
    between: tuple[int, ...]
    angle: float
    phased: bool

    def applied(self, state: Expansion, n_modes: int) -> Expansion:
        places, half = place_values(n_modes), len(self.modes) // 2
        emptied, both = places[list(self.modes[:half])].sum(), places[list(self.modes)].sum()
        patterns = state.strings & both
        forward = patterns == emptied
        turned = forward | (patterns == both ^ emptied)
        signs = np.where(forward, -1, 1) * bit_signs(
            places[list(self.between)].sum(), state.strings
        )
        moving = state.amplitudes * np.exp(-0.5j * self.angle * self.phased)
        stay = np.where(turned, np.cos(self.angle / 2) * moving, state.amplitudes)
        leave = (np.sin(self.angle / 2) * signs * moving)[turned]
        every = np.append(state.strings, state.strings[turned] ^ both)
        strings, where = np.unique(every, return_inverse=True)
        amplitudes = np.zeros(len(strings), complex)
        np.add.at(amplitudes, where, np.append(stay, leave))
        return Expansion(strings, amplitudes)


class ShiftedPlans:
    """The variants of one plan for one operator, each made when it is first asked for."""

    def __init__(self, plan: Plan, design: TailoredDesign, state: Expansion) -> None:
        self._plan, self._design, self._state = plan, design, state
        space, count = design.space, len(design.shares)
        self._action = Action(space, space.basis)
        self._columns = np.hstack(
            [space.columns(basis, space.n_features) for basis in design.bases]
        )
        self._weights = np.array(
            design.pooled(np.array([setting.weights for setting in plan.fixed]))
        )
        # Shape (C, F, N): a basis of the changes of the pooled weights that measure nothing.
        self._changes = null_space(self._columns, _ROUNDING).reshape(count, space.n_features, -1)
        # Every excitation of the largest molecule that is served has room, in four shifts.
        self.plan = lru_cache(maxsize=4096)(self._variant)

    def is_unbiased(self) -> bool:
        """Whether the settings alone confirm that the changes measure nothing.

        A random combination of them does so only if each does.
        """
        mix = np.random.default_rng(0).normal(size=(self._changes.shape[2], 1))
        settings = self._design.weighted(
            self._design.unpooled(self._changes @ mix), self._design.shares
        )
        return bool(
            np.linalg.norm(measured(settings).coefficients) <= 100 * _ROUNDING * np.linalg.norm(mix)
        )

    def _variant(self, shift: Shift) -> Plan:
        covariances = self._covariances(shift.applied(self._state, self._design.space.n_modes))
        covariances += tuning.UNSHIFTED_WEIGHT * np.array(self._design.covariances)
        weights, changes = self._weights, np.concatenate(self._changes)
        for _ in range(tuning.SHIFTED_SWEEPS):
            costs = covariances / _shares(weights, covariances)[:, None, None]
            applied = np.concatenate(costs @ self._changes)
            best = np.linalg.solve(changes.T @ applied, applied.T @ np.concatenate(self._weights))
            weights = self._weights - self._changes @ best
        shares = _shares(weights, covariances) * sum(setting.share for setting in self._plan.fixed)
        deviations = np.linalg.cholesky(covariances).mT @ weights
        parts = zip(
            self._plan.fixed,
            self._design.unpooled(weights),
            shares.tolist(),
            deviations,
            strict=True,
        )
        fixed = [replace(old, weights=w, share=s, deviations=d) for old, w, s, d in parts]
        # Without its design, the plan is not fitted back to the unshifted state.
        return replace(self._plan, settings=(*fixed, *self._plan.framed), designs=())

    def _covariances(self, state: Expansion) -> np.ndarray:
        """Those of each setting's pooled features, shape (C, F, F)."""
        images, means = self._action.images(state)
        shape = *self._weights.shape[:2], -1
        rows = np.vstack([images.real @ self._columns, images.imag @ self._columns]).T.reshape(
            shape
        )
        means = (means @ self._columns).reshape(shape)
        return rows @ rows.mT - means @ means.mT


@lru_cache(maxsize=4)
def shifted_plans(plan: Plan, occupations: tuple[float, ...]) -> ShiftedPlans | None:
    """A plan's variants for a circuit that starts from this determinant and keeps its electrons.

    Returns:
        None unless the plan comes from a search of moderate size for one operator, and that
        operator has a state that is mostly this determinant.
    """
    design = plan.designs[0] if len(plan.designs) == 1 else None
    if not isinstance(design, TailoredDesign) or plan.terms.n_operators != 1:
        return None
    space = design.space
    if not isinstance(space, Algebra) or space.dimension >= tuning.LARGE_DIMENSION:
        return None
    string = to_string(np.array(occupations))
    state = correlate(space, design.anchor, string)[1].largest(tuning.SHIFTED_DETERMINANTS)
    if state.strings[0] != string or abs(state.amplitudes[0]) ** 2 < 0.5:
        return None
    plans = ShiftedPlans(plan, design, state)
    return plans if plans.is_unbiased() else None


def _shares(weights: np.ndarray, covariances: np.ndarray) -> np.ndarray:
    return shares_for(np.sqrt((weights * (covariances @ weights)).sum(axis=(1, 2))))
