"""The search for axes off X, Y and Z.

It minimises variance × shots plus a price on what the bases leave unmeasured, and raises that
price step by step. Newton's method then makes the bases measure the operators exactly.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize

from pl_fermijm.planning.pauli.fit import Fit
from pl_fermijm.planning.pauli.space import WordSpace
from pl_fermijm.planning.pauli.survey import Survey
from pl_fermijm.planning.pauli.turned import MOST_WORDS, TurnedDesign
from pl_fermijm.planning.pauli.words import COMPONENT, PauliSum

#: The most weights of all bases together, and the most operators. A search then takes a second.
_MOST_WEIGHTS, _MOST_OPERATORS = 540, 2
#: Past a small space, the search is slow and futile where each weight and angle would have to
#: cancel more than this many unwanted words.
_SMALL_SPACE, _WORDS_A_PARAMETER = 255, 2
#: The prices of a remainder, as multiples of the variance of a word that gets a mean share.
_PRICES = (3.0, 30.0, 300.0, 1e4)
#: The steps at each price, and Newton's, which converges in five where it converges at all.
_STEPS, _NEWTON_STEPS = 30, 12
#: X, Y and Z are a saddle point, so the search starts about this many radians away.
_KICK = 0.15
#: Free axes lean more on the model, so they are sought with so many times its odds of a random
#: state, and then with the second where they lose too much on other states.
_ODDS_FACTORS = (1.5, 6.0)
#: They are kept only where they save a quarter of the variance, and more for an extra circuit.
_REQUIRED, _CIRCUIT_EXPONENT = 0.75, 1.0
#: With more bases than this, one more adds little freedom.
_FEW_BASES = 4
#: The part of the shots that is split evenly.
_EVEN = 0.2
#: Axes within this many radians of each other on every qubit are one basis.
_SAME = 0.02
#: The remainder, relative to the operators, that counts as rounding error.
_EXACT = 1e-12


def turned(survey: Survey, aligned: Fit) -> TurnedDesign | None:
    """A design with free axes for the survey's operators, if one clearly beats X, Y and Z."""
    paulis, bases = survey.paulis, aligned.design.bases
    if len(bases) == 1 or survey.problem.mix is not None:
        return None
    space = WordSpace.around(paulis.words, MOST_WORDS)
    if space is None or paulis.coefficients.shape[1] > _MOST_OPERATORS:
        return None
    freedom = len(bases) * (len(space.supports) + 2 * paulis.n_qubits)
    if len(space.words) > max(_SMALL_SPACE, _WORDS_A_PARAMETER * freedom):
        return None
    starts = [bases]
    if len(bases) <= _FEW_BASES and len(bases) != survey.problem.max_circuits:
        starts.append(np.vstack([bases, bases[:1]]))
    best, to_beat = None, _REQUIRED * aligned.variance
    for start in starts:
        if len(start) * len(space.supports) <= _MOST_WEIGHTS:
            handicap = (len(start) / len(bases)) ** _CIRCUIT_EXPONENT
            if found := _hedged_search(survey, space, start, to_beat / handicap):
                best, to_beat = found[0], found[1] * handicap
    return best


def _hedged_search(
    survey: Survey, space: WordSpace, bases: np.ndarray, to_beat: float
) -> tuple[TurnedDesign, float] | None:
    """A design that is safe on other states too, and its variance, if that is low enough."""
    targets, judge = space.coordinates(survey.paulis), survey.model.covariance(space.words)
    for factor in _ODDS_FACTORS:
        model = survey.model.with_odds(factor * survey.model.odds)
        search = _Search(space, targets, model.covariance(space.words))
        design = search.run(bases, judge, to_beat)
        if design is None:
            return None
        operators = space.fragments(design.products, design.weights(targets, design.shares))
        variance = float(_variances(operators, judge) @ (1 / design.shares))
        if variance > to_beat or _relative(targets - operators.sum(axis=0), targets) > 100 * _EXACT:
            return None
        sums = [PauliSum(space.words, operator) for operator in operators]
        if survey.is_safe(list(zip(sums, design.shares, strict=True))):
            return design, variance
    return None


@dataclass(frozen=True, eq=False)
class _Search:
    """The operators' coordinates (D, K) in a space, and the covariance (D, D) of its words."""

    space: WordSpace
    targets: np.ndarray
    covariance: np.ndarray

    def run(self, bases: np.ndarray, judge: np.ndarray, to_beat: float) -> TurnedDesign | None:
        """Give up as soon as the variance by the covariance ``judge`` passes ``to_beat``."""
        axes = np.eye(3)[COMPONENT[bases]]
        axes += _KICK * np.random.default_rng(0).normal(size=axes.shape)
        shares = np.full(len(bases), 1 / len(bases))
        for factor in _PRICES:
            price = factor * len(bases) * self.covariance.diagonal().mean()
            options = {"maxiter": _STEPS, "maxcor": _STEPS, "ftol": 1e-6}
            arguments = (shares, price)
            found = minimize(
                self._cost, axes.ravel(), arguments, "L-BFGS-B", jac=True, options=options
            )
            axes = _unit(found.x.reshape(axes.shape))
            products = self.space.products(axes)
            operators = self.space.fragments(products, self._weights(products, shares, price))
            if np.sqrt(_variances(operators, judge)).sum() ** 2 > to_beat:
                return None
            deviations = np.sqrt(_variances(operators, self.covariance))
            shares = (1 - _EVEN) * deviations / deviations.sum() + _EVEN / len(bases)
        axes, shares = _merged(axes, shares)
        axes = self._exact(axes, self._weights(self.space.products(axes), shares, price))
        covariances = self.space.covariances(self.space.products(axes), self.covariance)
        return TurnedDesign(self.space, axes, covariances, shares)

    def _weights(self, products: np.ndarray, shares: np.ndarray, price: float) -> np.ndarray:
        """Shape (C, F, K): those of least variance plus price × squared remainder."""
        count, size = len(products), len(self.space.supports)
        matrix, each = np.zeros((count, size, count, size)), np.arange(count)
        covariances = self.space.covariances(products, self.covariance)
        matrix[each, :, each] = covariances / shares[:, None, None]
        for index, span in enumerate(self.space.spans):
            matrix[:, index, :, index] += price * products[:, span] @ products[:, span].T
        pulls = price * self.space.summed(products[:, :, None] * self.targets, axis=1)
        factor = cho_factor(matrix.reshape(count * size, -1), overwrite_a=True, check_finite=False)
        return cho_solve(factor, pulls.reshape(count * size, -1)).reshape(pulls.shape)

    def _cost(self, flat: np.ndarray, shares: np.ndarray, price: float) -> tuple[float, np.ndarray]:
        """The logarithm of the priced variance with the best weights, and its gradient."""
        vectors = flat.reshape(len(shares), -1, 3)
        axes = _unit(vectors)
        products = self.space.products(axes)
        operators = self.space.fragments(products, self._weights(products, shares, price))
        remainder = self.targets - operators.sum(axis=0)
        pulls = _applied(self.covariance, operators) / shares[:, None, None]
        cost = (operators * pulls).sum() + price * (remainder**2).sum()
        # The weights are optimal, so only the axes' own effect counts. A product's derivative by
        # one of its factors is the product over that factor.
        effects = 2 * ((pulls - price * remainder) * operators).sum(axis=2)
        gradient = (effects @ self.space.factors).reshape(axes.shape) / axes
        gradient -= axes * (gradient * axes).sum(axis=2, keepdims=True)
        gradient /= np.linalg.norm(vectors, axis=2, keepdims=True)
        return float(np.log(cost)), gradient.ravel() / cost

    def _exact(self, axes: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Axes close by that measure the operators exactly, if Newton's method finds any."""
        _, size, n_operators = weights.shape
        owned = self.space.owners[:, None] == np.arange(size)
        for _ in range(_NEWTON_STEPS):
            products = self.space.products(axes)
            operators = self.space.fragments(products, weights)
            remainder = self.targets - operators.sum(axis=0)
            if (error := _relative(remainder, self.targets)) < _EXACT:
                break
            by_axes = np.einsum("cdk,da->dkca", operators, self.space.factors)
            by_axes = by_axes.reshape(remainder.size, -1) / axes.ravel()
            readings = np.einsum("cd,df->dcf", products, owned).reshape(len(owned), -1)
            jacobian = np.hstack([by_axes, np.kron(readings, np.eye(n_operators))])
            # The damping keeps steps short along directions that hardly change the sum.
            normal = jacobian.T @ jacobian + max(error**2, 1e-11) * np.eye(jacobian.shape[1])
            step = cho_solve(cho_factor(normal), jacobian.T @ remainder.ravel())
            axes = axes + step[: axes.size].reshape(axes.shape)
            weights = weights + step[axes.size :].reshape(weights.shape)
        return _unit(axes)


def _merged(axes: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct bases, each with the shares of all its copies."""
    cosines = np.abs(np.einsum("aqi,bqi->abq", axes, axes)).min(axis=2)
    kept, places = np.unique((cosines > np.cos(_SAME)).argmax(axis=1), return_inverse=True)
    return axes[kept], np.bincount(places, shares)


def _unit(vectors: np.ndarray) -> np.ndarray:
    """Of length 1, and with no component exactly 0, since derivatives divide by them."""
    axes = vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.where(axes == 0, 1e-30, axes)


def _applied(covariance: np.ndarray, operators: np.ndarray) -> np.ndarray:
    return np.tensordot(operators, covariance, (1, 0)).swapaxes(1, 2)


def _variances(operators: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    return (operators * _applied(covariance, operators)).sum(axis=(1, 2))


def _relative(remainder: np.ndarray, targets: np.ndarray) -> float:
    """The largest remainder of any operator, as a fraction of that operator."""
    norms = np.maximum(np.linalg.norm(targets, axis=0), 1e-300)
    return float((np.linalg.norm(remainder, axis=0) / norms).max())
