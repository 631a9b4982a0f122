"""What a strategy finds: fixed bases, and a way to weigh what they read."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np

from pl_fermijm.majorana.terms import Terms
from pl_fermijm.plans.setting import FixedSetting


class Design(ABC):
    """C bases with a model of their covariances, which gives weights for any operators.

    A subclass needs only ``scheme``, ``shares`` and ``settings``.

    Attributes:
        shares: shape (C,), positive. What they lack of 1 is meant for a remainder.
    """

    #: What ``Plan.scheme`` says of a plan that starts with this design.
    scheme: ClassVar[str]
    #: Its name in a file. A design with none is not saved, and its settings are all the same.
    kind: ClassVar[str] = ""
    #: Whether its weights leave more to a remainder the more shots that remainder has.
    weighs_remainder: ClassVar[bool] = True

    shares: np.ndarray

    def scope(self, terms: Terms) -> np.ndarray:
        """A mask of the terms that it is meant for."""
        return np.ones(len(terms), bool)

    @abstractmethod
    def settings(self, terms: Terms, shares: np.ndarray) -> list[FixedSetting]:
        """The C settings with these shares, and the best weights for operators within the scope.

        Where the shares sum to 1, they should measure all that they can. Whatever they miss or
        add is made up for by later settings, so wrong weights cost shots and add no bias.
        """

    def adapted(
        self, terms: Terms, covariances: Sequence[np.ndarray], counts: np.ndarray
    ) -> "Design":
        """The same bases, given the covariances of each one's parities in ``counts`` past shots."""
        return self

    def to_arrays(self) -> dict[str, np.ndarray]:
        """The whole design as numeric arrays, where it has a ``kind``."""
        return {}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "Design":
        """The inverse of ``to_arrays``. Arrays that are no design raise ValueError."""
        raise ValueError(f"a {cls.__name__} cannot be read from a file")


def remainder_share(shares: np.ndarray) -> float:
    """What the shares lack of 1, beyond rounding."""
    lacking = 1 - float(shares.sum())
    return lacking if lacking > 1e-9 else 0.0
