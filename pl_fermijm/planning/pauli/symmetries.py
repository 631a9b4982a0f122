"""The Pauli words that commute with every word of a sum."""

import numpy as np

from pl_fermijm.planning.pauli.words import X, Z, flips, signed


def symmetries_of(words: np.ndarray) -> np.ndarray:
    """Independent generators of them all, by elimination over the field of two elements."""
    n = words.shape[1]
    # Row i is the candidate Z_i or X_i, after the list of the words that it anticommutes with.
    clashes = np.packbits(np.vstack([flips(words).T, signed(words).T]), axis=1)
    candidates = np.vstack([Z * np.eye(n), X * np.eye(n)]).astype(np.uint8)
    for row in range(2 * n):
        if not clashes[row].any():
            continue
        word = np.unpackbits(clashes[row]).argmax()
        later = np.flatnonzero(clashes[:, word // 8] & (128 >> word % 8))
        later = later[later > row]
        clashes[later] ^= clashes[row]
        candidates[later] ^= candidates[row]
    return candidates[~clashes.any(axis=1)]


def anticommute(words: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Shape (F, S): which of the words anticommute with which of the others."""
    left = np.hstack([flips(words), signed(words)]).astype(np.float32)
    right = np.hstack([signed(others), flips(others)]).astype(np.float32)
    return left @ right.T % 2 == 1
