"""Where the blocks of a block-Kronecker-shaped pencil go."""

from collections.abc import Iterable
from typing import Any

import attrs

from linframe.errors import InputError, InputTypeError
from linframe.support.options import check_integer


def _integers(values: Iterable[Any] | None) -> tuple[int, ...] | None:
    return None if values is None else tuple(check_integer("an entry", v, -1) for v in values)


def _triples(placement: Iterable[Iterable[Any]]) -> tuple[tuple[int, int, int], ...]:
    try:
        return tuple(
            (check_integer("power", c), check_integer("row", i), check_integer("column", j))
            for c, i, j in placement
        )
    except (TypeError, ValueError) as error:
        raise InputTypeError(
            "placement must list one triple (power, row, column) of non-negative integers for "
            f"each coefficient, not {placement!r}"
        ) from error


@attrs.frozen(kw_only=True, cache_hash=True)
class BlockLayout:
    """A block-Kronecker pencil of grade d = ε + η + 1, up to the order and signs of its blocks.

    The standard arrangement has d block rows and d block columns::

        [ M    K₂ᵀ ]    M has η+1 by ε+1 blocks of size m×n, and holds P
        [ K₁   0   ]    K₁ = L_ε ⊗ I_n and K₂ = L_η ⊗ I_m; L_k has k rows (…, −1, λ, …)

    Parameters
    ----------
    epsilon, eta
        ε and η, the numbers of block rows of K₁ and K₂.
    placement
        For each of A₀, …, A_d a triple (power, row, column): block (row, column) of M holds
        λ^power·A_k. The power is 0 or 1, and row + column = d − 1 − k + power.
    row_order, col_order
        The standard block rows and columns, listed in the order in which the pencil has them.
    row_signs, col_signs
        A factor ±1 for each standard block row and column.
    """

    epsilon: int
    eta: int
    placement: tuple[tuple[int, int, int], ...] = attrs.field(converter=_triples)
    row_order: tuple[int, ...] | None = attrs.field(default=None, converter=_integers)
    col_order: tuple[int, ...] | None = attrs.field(default=None, converter=_integers)
    row_signs: tuple[int, ...] | None = attrs.field(default=None, converter=_integers)
    col_signs: tuple[int, ...] | None = attrs.field(default=None, converter=_integers)

    @property
    def grade(self) -> int:
        """d = ε + η + 1."""
        return self.epsilon + self.eta + 1

    def __attrs_post_init__(self) -> None:
        check_integer("epsilon", self.epsilon)
        check_integer("eta", self.eta)
        d = self.grade
        if len(self.placement) != d + 1:
            raise InputError(
                f"placement has {len(self.placement)} entries, but a polynomial of grade {d} "
                f"has {d + 1} coefficients"
            )
        for k, (power, row, col) in enumerate(self.placement):
            if power > 1 or row > self.eta or col > self.epsilon or row + col != d - 1 - k + power:
                raise InputError(
                    f"placement puts coefficient {k} at {(power, row, col)}; at grade {d} it "
                    f"needs power 0 or 1, row ≤ {self.eta}, column ≤ {self.epsilon} and "
                    f"row + column = {d - 1 - k} + power"
                )
        for order in (self.row_order, self.col_order):
            if order is not None and sorted(order) != list(range(d)):
                raise InputError(f"the block order {order} is not a permutation of 0…{d - 1}")
        for signs in (self.row_signs, self.col_signs):
            if signs is not None and [abs(sign) for sign in signs] != [1] * d:
                raise InputError(f"the block signs {signs} are not {d} factors ±1")
