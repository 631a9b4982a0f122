"""Finding the places whose parity has given values on some determinants.

A *table* is a function from determinants to bits, held like a column of ``tracking``. The parity of
a set of places is the XOR of their columns. An X gate is free, so a table serves for its opposite.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from operator import xor
from typing import Any

from pl_fermijm.compiler.lattice import Lattice, members


class Parities:
    """Gaussian elimination of the columns on the determinants ``rows``.

    Args:
        root: the set of the one place that parities are to be added to, which is not part of any.
            It is 0 where any place may hold them.

    Attributes:
        constant: a basis of the sets of places whose parity is the same on all rows.
    """

    def __init__(self, columns: Sequence[int], rows: int, lattice: Lattice, root: int) -> None:
        self._columns, self._rows, self._lattice, self._root = columns, rows, lattice, root
        self._basis = [(rows, 0)]
        self.constant: list[int] = []
        others = [place for place in range(len(columns)) if 1 << place != root]
        for place in sorted(others, key=lambda place: self.cost(1 << place)):
            rest, places = self._reduced(columns[place], 1 << place)
            if rest:
                self._basis.append((rest, places))
            else:
                self.constant.append(places)

    def cost(self, places: int) -> int:
        """The CNOTs that gather this parity."""
        return self._lattice.spread(places | self._root)

    def table(self, places: int) -> int:
        return reduce(xor, (self._columns[place] for place in members(places)), 0)

    def matching(self, table: int) -> int:
        """A cheap set of places whose parity is the table or its opposite. There must be one."""
        return self._improved(self._reduced(table, 0)[1], self.cost)

    def controls(self, present: int) -> list[int]:
        """Few tables that are 0 on the rows, of which one is 1 for each other determinant."""
        others, tables = present & ~self._rows, []

        def zero_on_rows(places: int) -> int:
            table = self.table(places)
            return ~table if table & self._rows else table

        def missed_and_cost(places: int) -> tuple[int, int]:
            return (others & ~zero_on_rows(places)).bit_count(), self.cost(places)

        while others:
            tables.append(zero_on_rows(self._improved(0, missed_and_cost)))
            others &= ~tables[-1]
        return tables

    def _reduced(self, table: int, places: int) -> tuple[int, int]:
        table &= self._rows
        for vector, own in self._basis:
            pivot = vector & -vector
            if table & pivot:
                table, places = table ^ vector, places ^ own
        return table, places

    def _improved(self, places: int, score: Callable[[int], Any]) -> int:
        """Add constant parities for as long as that lowers the score."""
        while True:
            best = min([places, *(places ^ other for other in self.constant)], key=score)
            if best == places:
                return places
            places = best
