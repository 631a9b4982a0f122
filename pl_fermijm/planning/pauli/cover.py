"""Bases that between them read every word of a sum."""

import heapq

import numpy as np

from pl_fermijm.planning.pauli.words import IDENTITY, LETTERS, PackedWords, PauliSum, Z

#: A word's clashes are counted against at most this many others, so that counting is not quadratic.
_CLASH_SAMPLE = 3000
#: Regrouping stops gaining after a few rounds. A long sum gets fewer: so many insertions in all.
_REGROUPINGS, _INSERTIONS = 8, 6000
#: Rounds in which each basis gives up the letters that it need not keep, and chooses them anew.
_REFILLS = 2


def insert(words: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Each word's group, where the words join the first group that agrees, in this order."""
    packed, groups = PackedWords(words), np.zeros(len(words), int)
    letters, acting = np.zeros_like(packed.letters), np.zeros_like(packed.acting)
    count = 0
    for word in order.tolist():
        own_letters, own_acting = packed.letters[:, word], packed.acting[:, word]
        # One group past the last is empty, and takes the word if no other does.
        clashes = (letters[:, : count + 1] ^ own_letters[:, None]) & acting[:, : count + 1]
        group = int((clashes & own_acting[:, None]).any(axis=0).argmin())
        letters[:, group] |= own_letters
        acting[:, group] |= own_acting
        groups[word] = group
        count = max(count, group + 1)
    return groups


def coloured(words: np.ndarray) -> np.ndarray:
    """PennyLane's grouping, up to ties: the words that clash with the most others go first."""
    packed = PackedWords(words)
    agreements = np.zeros(len(words), int)
    for word in range(0, len(words), -(-len(words) // _CLASH_SAMPLE)):
        agreements += packed.agree_with(packed.letters[:, word], packed.acting[:, word])
    return insert(words, np.argsort(agreements, kind="stable"))


def by_size(paulis: PauliSum) -> np.ndarray:
    """Sorted insertion: the largest words go first, and so share groups."""
    return insert(paulis.words, np.argsort(-paulis.sizes, kind="stable"))


def by_letter(words: np.ndarray) -> np.ndarray:
    """Words of like letters go together, which finds the three bases of a spin model."""
    x, y, z = ((words == letter).any(axis=1) for letter in LETTERS)
    return insert(words, np.lexsort((x, y, z, x.astype(int) + y + z)))


def regrouped(paulis: PauliSum, groups: np.ndarray) -> np.ndarray:
    """The words inserted again group by group, which never adds a group and often saves some."""
    rounds = min(_REGROUPINGS, _INSERTIONS // len(paulis))
    for remaining in reversed(range(rounds)):
        # The heaviest groups go first in the last round, and the newest in every other one.
        ranks = -groups if remaining % 2 else -np.bincount(groups, paulis.sizes**2)[groups]
        groups = insert(paulis.words, np.lexsort((groups, ranks)))
    return groups


def best_groups(needs: PauliSum, coloured_groups: np.ndarray) -> np.ndarray:
    """Of several groupings, that with the least product of variance and circuits.

    Args:
        needs: the words, each with its coefficient times its standard deviation.
        coloured_groups: what ``coloured`` gives for these words.
    """
    starts = [by_size(needs), coloured_groups]
    if len(needs) < _INSERTIONS:
        starts.append(by_letter(needs.words))
    groupings = [regrouped(needs, groups) for groups in starts]
    return min(groupings, key=lambda groups: (groups.max() + 1) * grouped_cost(needs, groups))


def grouped_cost(needs: PauliSum, groups: np.ndarray) -> float:
    """Variance × shots with the best split, were the words uncorrelated and each read once."""
    return float(np.sqrt(np.bincount(groups, needs.sizes**2)).sum() ** 2)


def most_valuable(paulis: PauliSum, bases: np.ndarray, count: int) -> np.ndarray:
    """At most ``count`` of the bases: one by one, that which leaves the least of the sum unread."""
    packed, unread = PackedWords(paulis.words), paulis.sizes**2
    read = [packed.read_by(basis) for basis in bases]
    # A basis's gain only ever falls, so a stale gain that still leads is the true leader.
    heap = [(-unread[rows].sum(), index) for index, rows in enumerate(read)]
    heapq.heapify(heap)
    chosen: list[int] = []
    while heap and len(chosen) < count:
        stale, index = heapq.heappop(heap)
        gain = unread[read[index]].sum()
        if gain == -stale:
            chosen.append(index)
            unread[read[index]] = 0.0
        elif gain > 0:
            heapq.heappush(heap, (-gain, index))
    return bases[chosen]


def heaviest_basis(paulis: PauliSum) -> np.ndarray:
    """The basis that reads most of a sum, by squared coefficients. For a molecule it is all Z."""
    bases = np.repeat(LETTERS[::-1, None], paulis.n_qubits, axis=1)
    largest = paulis.select(np.argsort(-paulis.sizes, kind="stable")[:_CLASH_SAMPLE])
    letters = group_letters(largest.words, by_size(largest))
    bases = np.vstack([bases, np.where(letters == IDENTITY, Z, letters).astype(np.uint8)])
    return most_valuable(largest, bases, 1)[0]


def group_letters(words: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """The letters that each group fixes, with the identity where none of its words acts."""
    letters = np.zeros((groups.max() + 1, words.shape[1]), np.uint8)
    np.bitwise_or.at(letters, groups, words)
    return letters


def bases_for(words: np.ndarray, groups: np.ndarray, needs: np.ndarray) -> np.ndarray:
    """One basis a group, whose free qubits read the words that gain most from more shots.

    A word that gets the share s of the shots costs need² / s. A basis whose words all have
    other readers is dropped. The bases that need the most shots come first.

    Args:
        words: shape (T, n).
        groups: each word's group.
        needs: each word's coefficient times its standard deviation.
    """
    packed, bases = PackedWords(words), group_letters(words, groups)
    shares = np.sqrt(np.bincount(groups, needs**2))
    read = [packed.read_by(basis) for basis in bases]
    readers, coverage = np.zeros(len(words), int), np.zeros(len(words))
    for share, own in zip(shares, read, strict=True):
        readers[own] += 1
        coverage[own] += share
    kept = np.ones(len(bases), bool)
    for _ in range(_REFILLS if len(words) < _INSERTIONS else 1):
        for index in np.argsort(shares, kind="stable"):
            if not kept[index]:
                continue
            own, share = read[index], shares[index]
            readers[own] -= 1
            coverage[own] -= share
            alone = own[readers[own] == 0]
            if not len(alone):
                kept[index] = False
                continue
            fixed = np.bitwise_or.reduce(words[alone])
            bases[index] = _filled(words, packed, fixed, needs, coverage, share)
            read[index] = packed.read_by(bases[index])
            readers[read[index]] += 1
            coverage[read[index]] += share
    order = np.argsort(-shares, kind="stable")
    return bases[order[kept[order]]]


def _filled(
    words: np.ndarray,
    packed: PackedWords,
    fixed: np.ndarray,
    needs: np.ndarray,
    coverage: np.ndarray,
    share: float,
) -> np.ndarray:
    """The basis that has the ``fixed`` letters, and one by one those that save most variance."""
    basis, start = fixed.copy(), PackedWords(fixed[None])
    fitting = np.flatnonzero(packed.agree_with(start.letters[:, 0], start.acting[:, 0]))
    others = np.maximum(coverage[fitting], 1e-9 * share)
    gains = needs[fitting] ** 2 / (others * (others + share))
    wanted = np.where(basis == IDENTITY, words[fitting], IDENTITY)
    while len(wanted) and (missing := np.count_nonzero(wanted, axis=1)).any():
        best = wanted[np.argmax(np.where(missing > 0, gains, -1.0))]
        qubits = np.flatnonzero(best)
        basis[qubits] = best[qubits]
        there = wanted[:, qubits]
        staying = ((there == IDENTITY) | (there == basis[qubits])).all(axis=1) & (missing > 0)
        wanted, gains = wanted[staying], gains[staying]
        wanted[:, qubits] = IDENTITY
    return np.where(basis == IDENTITY, Z, basis).astype(np.uint8)
