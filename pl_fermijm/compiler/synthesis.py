"""A short circuit for a tracked state, found by undoing its moves from the last to the first.

CNOTs bring the two determinants of each pair to differ on one qubit, so that an excitation is an RY
there. It needs only the controls that tell its determinants from the others that are present. The
CNOTs are never undone: the earlier moves are taken in the basis that they leave, and at the start
there is one determinant, which X gates make. A beam search chooses among the CNOTs, on the edges of
the lattice. It never sees an angle.
"""

import heapq
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

from pl_fermijm.compiler.elements import Element
from pl_fermijm.compiler.lattice import Lattice, as_set, members
from pl_fermijm.compiler.parities import Parities
from pl_fermijm.compiler.steps import Step, Turn, cnot
from pl_fermijm.compiler.tracking import History, Move
from pl_fermijm.targets import su2

# Both were tuned on ansatzes of 4 to 26 excitations on 8 and 12 wires.
#: Recipes kept at each step. Four times as many save 4% of the gates, in seven times the time.
_BEAM = 16
#: In judging a recipe, each earlier move counts this much less, since other CNOTs come between.
_DISCOUNT = 0.8


class Cnot(NamedTuple):
    control: int
    target: int


class Rotation(NamedTuple):
    """RY for an excitation, or RZ for a phase, by this share of the move's angle."""

    place: int
    move: Move
    share: float


class Recipe(NamedTuple):
    """The end of a circuit, and the state that must come before it.

    Attributes:
        cost: its two-qubit gates, with those of the moves from ``cut`` on.
        gates: in the order of time.
        columns: the column that each place must hold before the gates.
        flips: for each move that is still to be undone, the places on which its pairs differ.
        cut: the moves from this one on are compiled as for any state, and follow the gates.
    """

    cost: int
    gates: tuple[Cnot | Rotation, ...]
    columns: tuple[int, ...]
    flips: tuple[int, ...]
    cut: int

    @classmethod
    def ending(cls, history: History, cost: int = 0) -> "Recipe":
        flips = tuple(flipped_wires(move, history.columns) for move in history.moves)
        return cls(cost, (), history.columns, flips, len(history.moves))

    def with_cnot(self, control: int, target: int) -> "Recipe":
        columns = list(self.columns)
        columns[target] ^= columns[control]
        flips = tuple(places ^ (places >> control & 1) << target for places in self.flips)
        gates = (Cnot(control, target), *self.gates)
        return Recipe(self.cost + 1, gates, tuple(columns), flips, self.cut)

    def with_rotation(self, place: int, move: Move, share: float, table: int) -> "Recipe":
        """The place holds the table, or else its opposite, which reverses the rotation."""
        if (self.columns[place] ^ table) & move.present:
            share = -share
        return self._replace(gates=(Rotation(place, move, share), *self.gates))

    def steps(self, elements: Sequence[Element]) -> list[Step]:
        """The circuit from |0…0⟩, once every move is undone, with the elements' angles."""
        steps: list[Step] = [Turn(k, su2.X) for k, column in enumerate(self.columns) if column & 1]
        for gate in self.gates:
            if isinstance(gate, Cnot):
                steps += cnot(*gate)
            else:
                turn = su2.ry if gate.move.pairs else su2.rz
                steps.append(Turn(gate.place, turn(gate.share * elements[gate.move.element].angle)))
        return steps


def flipped_wires(move: Move, columns: Sequence[int]) -> int:
    """The set of columns in which the two determinants of each pair differ."""
    if not move.pairs:
        return 0
    i, j = move.pairs[0]
    return as_set(k for k, column in enumerate(columns) if (column >> i ^ column >> j) & 1)


@lru_cache(maxsize=1024)
def synthesised(history: History, lattice: Lattice, costs: tuple[int, ...] = ()) -> Recipe:
    """The cheapest recipe found.

    Args:
        history: with a column for each place of the lattice.
        costs: for each move, the gates that all from there on take if compiled as for any state.
            With these, the recipe may leave the last moves out.
    """
    beam = [Recipe.ending(history)]
    for k, move in reversed(list(enumerate(history.moves))):
        if move.pairs:
            undone = [_undo_excitation(one, move, lattice) for one in _on_one_place(beam, lattice)]
        else:
            undone = [_undo_phase(recipe, move, lattice) for recipe in beam]
        beam = _best((_before(move, recipe) for recipe in undone), lattice)
        if costs:
            beam.append(Recipe.ending(history.until(k), costs[k]))
    return min(beam, key=lambda recipe: recipe.cost)


def _best(recipes: Iterable[Recipe], lattice: Lattice) -> list[Recipe]:
    def outlook(recipe: Recipe) -> float:
        ahead = 0.0
        for places in recipe.flips:
            ahead = _DISCOUNT * ahead + lattice.spread(places)
        return recipe.cost + ahead

    dearest_first = sorted(recipes, key=lambda recipe: -recipe.cost)
    distinct = {recipe.columns: recipe for recipe in dearest_first}
    return heapq.nsmallest(_BEAM, distinct.values(), key=outlook)


def _before(move: Move, recipe: Recipe) -> Recipe:
    columns = tuple(column & move.present for column in recipe.columns)
    return recipe._replace(columns=columns, flips=recipe.flips[:-1])


def _on_one_place(beam: list[Recipe], lattice: Lattice) -> list[Recipe]:
    """Recipes in which the pairs of the last move differ on one place."""
    done: list[Recipe] = []
    while beam:
        done += [recipe for recipe in beam if recipe.flips[-1].bit_count() == 1]
        moves = [(recipe, pair) for recipe in beam for pair in lattice.shrinking(recipe.flips[-1])]
        beam = _best((recipe.with_cnot(*pair) for recipe, pair in moves), lattice)
    return done


def _undo_excitation(recipe: Recipe, move: Move, lattice: Lattice) -> Recipe:
    """Equal parts of the rotation, which add up where all controls are 0 and cancel elsewhere."""
    root = recipe.flips[-1]
    (place,) = members(root)
    parities = Parities(recipe.columns, move.active, lattice, root)
    # RY takes 0 towards 1, so the place must be 1 in the second determinant of each pair.
    seconds, own = as_set(j for _, j in move.pairs), recipe.columns[place]
    first = own ^ parities.table(parities.matching(own ^ seconds))
    if (first ^ seconds) & move.active:
        first = ~first
    tables = _gray_code(first, parities.controls(move.present))
    for table in tables:
        present = Parities(recipe.columns, move.present, lattice, root)
        lacking = present.matching(recipe.columns[place] ^ table)
        recipe = _gathered(recipe, lacking | root, place, lattice)
        recipe = recipe.with_rotation(place, move, 1 / len(tables), table)
    return recipe


def _undo_phase(recipe: Recipe, move: Move, lattice: Lattice) -> Recipe:
    """The projector on the active determinants is the mean of the products of the controls' Z."""
    controls = Parities(recipe.columns, move.active, lattice, 0).controls(move.present)
    tables = _gray_code(0, controls)
    for table in tables[1:]:
        places = Parities(recipe.columns, move.present, lattice, 0).matching(table)
        place = members(places)[0]
        recipe = _gathered(recipe, places, place, lattice)
        recipe = recipe.with_rotation(place, move, -2 / len(tables), table)
    return recipe


def _gray_code(first: int, controls: list[int]) -> list[int]:
    """``first`` XOR each choice of the controls, with one change from each to the next."""
    tables = [first]
    for control in controls:
        tables += [table ^ control for table in reversed(tables)]
    return tables


def _gathered(recipe: Recipe, places: int, root: int, lattice: Lattice) -> Recipe:
    """With the parity of the places on ``root``, which is one of them and never a control."""
    while places != 1 << root:
        target, control = next(pair for pair in lattice.shrinking(places) if pair[1] != root)
        recipe = recipe.with_cnot(control, target)
        places ^= 1 << control
    return recipe
