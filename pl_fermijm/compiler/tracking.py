"""Which determinants a circuit can reach from |0…0⟩, whatever its angles are.

Determinants are numbered as they appear, and keep their numbers under X and CNOT. A set of them is
an integer with bit i for determinant i. A wire's *column* is the set in which that wire is 1.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

from pl_fermijm.compiler.elements import Element, Kind
from pl_fermijm.compiler.lattice import as_set

#: Tracking ends at either limit, which bounds its time. By then a gate needs most of its controls.
MOST_DETERMINANTS = 256
MOST_MOVES = 32


class Move(NamedTuple):
    """What an excitation or a phase does to the determinants that exist before it.

    Attributes:
        element: its position in the circuit.
        columns: each wire's column before it.
        present: the determinants before it.
        active: those of them that it changes.
        pairs: each (i, j) for which it takes |i⟩ to cos·|i⟩ + sin·|j⟩. A phase has none.
    """

    element: int
    columns: tuple[int, ...]
    present: int
    active: int
    pairs: tuple[tuple[int, int], ...]


class History(NamedTuple):
    """The start of a circuit, as far as it could be followed.

    Attributes:
        columns: each wire's column at the end.
        followed: the positions of the elements that the moves and the columns account for.
        idle: the positions of the elements that change no determinant that they can meet.
    """

    moves: tuple[Move, ...]
    columns: tuple[int, ...]
    followed: frozenset[int]
    idle: frozenset[int]

    def until(self, cut: int) -> "History":
        """With only the first ``cut`` moves."""
        if cut == len(self.moves):
            return self
        first_left = self.moves[cut]
        followed = frozenset(k for k in self.followed if k < first_left.element)
        return History(self.moves[:cut], first_left.columns, followed, self.idle)

    def moved(self, places: Sequence[int]) -> "History":
        """With the column of each wire k at ``places[k]``, as the circuit is to leave them."""
        wires = sorted(range(len(places)), key=places.__getitem__)
        return self._replace(columns=tuple(self.columns[wire] for wire in wires))

    def with_fermionic_signs(self, places: Sequence[int]) -> "History":
        """With the signs that determinants get if mode k is moved to ``places[k]``."""
        negative = 0
        for p, q in combinations(range(len(places)), 2):
            if places[p] > places[q]:
                negative ^= self.columns[p] & self.columns[q]

        def signed(i: int, j: int) -> tuple[int, int]:
            return (j, i) if (negative >> i ^ negative >> j) & 1 else (i, j)

        moves = [m._replace(pairs=tuple(signed(*pair) for pair in m.pairs)) for m in self.moves]
        return self._replace(moves=tuple(moves))


@lru_cache(maxsize=256)
def track(shapes: tuple[Element, ...], n_wires: int) -> History:
    """Follow flips, excitations and their phases. Any other gate ends that on its own wires."""
    determinants, moves = [0], list[Move]()
    followed, idle, lost = set(), set(), set[int]()
    for position, element in enumerate(shapes):
        is_full = len(determinants) > MOST_DETERMINANTS or len(moves) == MOST_MOVES
        is_known = element.kind in (Kind.FLIP, Kind.EXCITATION, Kind.PHASE)
        if is_full or not is_known or lost.intersection(element.all_wires):
            lost.update(element.all_wires)
        elif element.kind is Kind.FLIP:
            controls, flip = as_set(element.wires[:-1]), 1 << element.wires[-1]
            determinants = [d ^ flip if d & controls == controls else d for d in determinants]
            followed.add(position)
        elif (move := _move(position, element, determinants, n_wires)).active:
            moves.append(move)
            followed.add(position)
        else:
            idle.add(position)
    columns = _columns(determinants, n_wires)
    return History(tuple(moves), columns, frozenset(followed), frozenset(idle))


def _move(position: int, element: Element, determinants: list[int], n_wires: int) -> Move:
    """Adds the determinants that are new to the list."""
    half = len(element.wires) // 2
    filled, emptied = as_set(element.wires[:half]), as_set(element.wires[half:])
    changed, string = filled | emptied, as_set(element.string)
    active = [i for i, bits in enumerate(determinants) if bits & changed in (filled, emptied)]
    present = (1 << len(determinants)) - 1
    move = Move(position, _columns(determinants, n_wires), present, as_set(active), ())
    if element.kind is Kind.PHASE:
        return move
    numbers, pairs = {bits: i for i, bits in enumerate(determinants)}, set()
    for i in active:
        bits = determinants[i]
        j = numbers.setdefault(bits ^ changed, len(numbers))
        goes_back = bits & changed == filled
        is_odd = (bits & string).bit_count() % 2 == 1
        pairs.add((i, j) if goes_back == is_odd else (j, i))
    determinants[:] = numbers
    return move._replace(pairs=tuple(sorted(pairs)))


def _columns(determinants: list[int], n_wires: int) -> tuple[int, ...]:
    return tuple(
        as_set(i for i, bits in enumerate(determinants) if bits >> wire & 1)
        for wire in range(n_wires)
    )
