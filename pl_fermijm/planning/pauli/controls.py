"""Words that a sum lacks, but which lower its variance.

Where two bases read the same word, one can add it and the other subtract it. The sum is unchanged,
and each basis may cancel some of its own noise: the word is a control variate.
"""

import numpy as np

from pl_fermijm.planning.pauli.words import IDENTITY, PackedWords, PauliSum, unique_words

#: Controls are added until there are this many words, at which a solve still takes milliseconds.
_MOST_WORDS = 900
#: Each basis offers the neighbours of so many of its largest words.
_PARENTS = 40


def controls(needs: PauliSum, bases: np.ndarray) -> np.ndarray:
    """Words that two bases read, and that differ from a large word of the sum in one qubit.

    Such a word is correlated with the large one wherever that qubit's outcome is nearly certain.

    Args:
        needs: the sum's words, the largest first.
        bases: shape (C, n).
    """
    room, n = _MOST_WORDS - len(needs), needs.n_qubits
    if room <= 0 or len(bases) < 2:
        return needs.words[:0]
    packed, neighbours, values = PackedWords(needs.words), [], []
    for basis in bases:
        parents = packed.read_by(basis)[:_PARENTS]
        supports = (needs.words[parents, None] != IDENTITY) ^ np.eye(n, dtype=bool)
        neighbours.append((supports * basis).reshape(-1, n))
        values.append(np.repeat(needs.sizes[parents] ** 2, n))
    words, places = unique_words(np.vstack([needs.words, *neighbours]))
    scores = np.bincount(places[len(needs) :], np.concatenate(values), len(words))
    scores[places[: len(needs)]] = 0.0
    packed, readers = PackedWords(words), np.zeros(len(words), int)
    for basis in bases:
        readers[packed.read_by(basis)] += 1
    scores[(readers < 2) | ~words.any(axis=1)] = 0.0
    best = np.argsort(-scores, kind="stable")[:room]
    return words[best[scores[best] > 0]]
