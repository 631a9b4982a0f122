"""Compiling a circuit for the state |0…0⟩ that it starts from.

Its first gates are tracked and made anew, for as long as that is shorter. The rest are compiled as
for any state, and routed.
"""

from collections.abc import Sequence

from pl_fermijm.compiler.elements import Element
from pl_fermijm.compiler.emitter import Emitter, Section
from pl_fermijm.compiler.fusion import fused
from pl_fermijm.compiler.lattice import Lattice, as_set, lattice_of
from pl_fermijm.compiler.layout import Order, good_orders, places_of
from pl_fermijm.compiler.lowering import cost_of, lowered
from pl_fermijm.compiler.routing import routed
from pl_fermijm.compiler.steps import Machine, Step
from pl_fermijm.compiler.synthesis import synthesised
from pl_fermijm.compiler.tracking import History, track
from pl_fermijm.targets.target import Target

#: The order in which the wires end is chosen for this many of the last gates.
_GATES_FOR_AN_ORDER = 16
#: The two-qubit gates that it takes to route a wire over a gap: one swap, and later another.
_GATES_A_GAP = 6


class Preparation:
    """The circuit of some elements on a chain, for each order in which the wires may be wanted.

    Attributes:
        is_tracked: whether all of the circuit is. Its modes can then be had in any order for free.
    """

    def __init__(self, elements: Sequence[Element], target: Target, chain: tuple[int, ...]) -> None:
        self._elements, self._chain = elements, chain
        self._machine = Machine(target.gate_set, relabels=target.all_to_all)
        self._lattice = lattice = lattice_of(target, chain)
        history = track(tuple(element.shape for element in elements), len(chain))
        cut = synthesised(history, lattice, _untracked_costs(history, elements, lattice)).cut
        self._history = history.until(cut)
        done = self._history.followed | history.idle
        rest = [element for k, element in enumerate(elements) if k not in done]
        self.is_tracked = not rest
        self._rest = fused(lowered(rest, not lattice.is_complete), self._machine)
        joining = [e.wires for k, e in enumerate(elements) if e.wires[1:] and k not in history.idle]
        self._last_gates = tuple(joining[-_GATES_FOR_AN_ORDER:])
        self._sections: dict[tuple[Order, bool], Section] = {}

    def anywhere(self) -> Section:
        """With the wires on whichever qubits take the fewest gates."""
        alone = tuple((wire,) for wire in range(len(self._chain)))
        orders = good_orders(self._last_gates, alone, self._lattice)
        return min((self._section(order, False) for order in orders), key=Section.cost)

    def in_line(self, order: Order) -> Section:
        """With these modes along the chain, in a Jordan-Wigner order of their own.

        Any order but 0, 1, 2, … needs a circuit that ``is_tracked``.
        """
        return self._section(order, True)

    def orders(self, groups: tuple[tuple[int, ...], ...]) -> list[Order]:
        """Orders of the modes in which each group is together, the cheapest first."""
        orders = good_orders(self._last_gates, groups, self._lattice)
        return sorted(orders, key=lambda order: self.in_line(order).cost())

    def _section(self, order: Order, fermionic: bool) -> Section:
        if (order, fermionic) not in self._sections:
            ends, history = places_of(order, len(self._chain)), self._history
            if fermionic:
                history = history.with_fermionic_signs(ends[: len(order)])
            emitter = Emitter(self._machine, self._chain).play(self._steps(history, ends))
            self._sections[order, fermionic] = emitter.section(ends)
        return self._sections[order, fermionic]

    def _steps(self, history: History, ends: list[int]) -> list[Step]:
        rest, starts = self._rest, ends
        if not self._lattice.is_complete or ends != sorted(ends):
            rest, starts = routed(rest, self._lattice, ends)
            rest = fused(rest, self._machine)
        # Tracked gates are not fused, so that they are the same at special angles too.
        return synthesised(history.moved(starts), self._lattice).steps(self._elements) + rest


def _untracked_costs(
    history: History, elements: Sequence[Element], lattice: Lattice
) -> tuple[int, ...]:
    """For each move, about the gates of the followed elements from there on, if not tracked."""
    costs = {}
    for k in history.followed:
        wires = elements[k].all_wires
        gaps = (lattice.spread(as_set(wires)) - (len(wires) - 1)) // 2
        costs[k] = cost_of(elements[k]) + _GATES_A_GAP * gaps
    return tuple(
        sum(cost for k, cost in costs.items() if k >= move.element) for move in history.moves
    )
