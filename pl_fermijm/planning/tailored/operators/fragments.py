"""The operator that each setting contributes, and its derivatives."""

from functools import cached_property

import numpy as np

from pl_fermijm.majorana.subsets import subsets
from pl_fermijm.planning.tailored.operators.algebra import Algebra


class CayleyStep:
    """Settings (C, 2n, 2n), turned by angles (C, P) through the Cayley transform."""

    def __init__(self, algebra: Algebra, rotations: np.ndarray, angles: np.ndarray) -> None:
        generators = algebra.generators(angles).reshape(rotations.shape)
        self._algebra = algebra
        self._resolvents = np.linalg.inv(np.eye(rotations.shape[1]) - generators / 2)
        self._halfway = self._resolvents @ rotations
        self.rotations = 2 * self._halfway - rotations

    def pull_back(self, gradient: np.ndarray) -> np.ndarray:
        """From a gradient in the turned rotations to that in the angles."""
        in_generators = self._resolvents.mT @ gradient @ self._halfway.mT
        return self._algebra.generators.back(in_generators.reshape(len(gradient), -1))


class Fragments:
    """h_ck = A_c w_ck for rotations (C, 2n, 2n) and pooled weights (C, K, F)."""

    def __init__(self, algebra: Algebra, rotations: np.ndarray, weights: np.ndarray) -> None:
        n, unpooled = algebra.n_modes, algebra.unpooling(weights)
        self._algebra, self._rotations = algebra, rotations
        self._vectors = algebra.mode_vectors(rotations[:, 0::2], rotations[:, 1::2])[:, None]
        self._linear = unpooled[..., None, :n]
        halves = np.zeros((*weights.shape[:2], n, n))
        halves[..., *subsets(n, 2).T] = unpooled[..., n:] / 2
        self._weighted = (halves + halves.mT) @ self._vectors

    @cached_property
    def operators(self) -> np.ndarray:
        """Shape (C, K, d)."""
        linear = (self._linear @ self._vectors)[..., 0, :]
        return self._algebra.project(linear, self._vectors.mT @ self._weighted)

    def pull_back(self, gradient: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From a gradient in the operators to those in the rotations and in the weights."""
        algebra = self._algebra
        linear, products = algebra.project_back(gradient)
        in_linear = (self._vectors @ linear[..., None])[..., 0]
        in_pairs = (self._vectors @ products @ self._vectors.mT)[
            ..., *subsets(algebra.n_modes, 2).T
        ]
        in_weights = algebra.unpooling.back(np.concatenate([in_linear, in_pairs], -1))
        in_vectors = 2 * self._weighted @ products + self._linear.mT * linear[:, :, None]
        return self._in_rotations(in_vectors.sum(axis=1)), in_weights

    def tangents(self, setting: int) -> np.ndarray:
        """The derivatives of one setting's operators in its angles, shape (K, P, d)."""
        algebra, rotation = self._algebra, self._rotations[setting]
        moved = algebra.generators(np.eye(algebra.n_angles)).reshape(-1, *rotation.shape) @ rotation
        still = np.broadcast_to(rotation, moved.shape)
        vectors = algebra.mode_vectors(moved[:, 0::2], still[:, 1::2])
        vectors += algebra.mode_vectors(still[:, 0::2], moved[:, 1::2])
        linear = (self._linear[setting][:, None] @ vectors)[..., 0, :]
        return algebra.project(linear, vectors.mT @ (2 * self._weighted[setting][:, None]))

    def _in_rotations(self, in_vectors: np.ndarray) -> np.ndarray:
        first, second, signed = self._algebra.ordered_pairs
        gather = (first[:, None] == np.arange(self._rotations.shape[1])).astype(float)
        in_pairs, gradient = signed.back(in_vectors), np.empty_like(self._rotations)
        gradient[:, 0::2] = (in_pairs * np.take(self._rotations[:, 1::2], second, axis=2)) @ gather
        gradient[:, 1::2] = -(in_pairs * np.take(self._rotations[:, 0::2], second, axis=2)) @ gather
        return gradient
