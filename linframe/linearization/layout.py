"""Where the blocks of a block-Kronecker-shaped pencil go."""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

import attrs

from linframe.errors import InputError, InputTypeError
from linframe.support.arrays import EPS
from linframe.support.options import check_integer, check_nonnegative


def _integers(values: Iterable[Any] | None) -> tuple[int, ...] | None:
    return None if values is None else tuple(check_integer("an entry", v, -1) for v in values)


class Term(NamedTuple):
    """Block (row, col) of M holds weight·λ^power·A_k."""

    k: int
    power: int
    row: int
    col: int
    weight: float


def _entries(placement: Iterable[Iterable[Any]]) -> tuple[tuple[Any, ...], ...]:
    try:
        return tuple(_entry(*entry) for entry in placement)
    except (TypeError, ValueError) as error:
        raise InputTypeError(
            "placement must list, for each coefficient, one triple (power, row, column) of "
            "non-negative integers or several (power, row, column, weight) with real weights, "
            f"not {placement!r}"
        ) from error


def _entry(*items: Any) -> tuple[Any, ...]:
    if items and isinstance(items[0], Iterable):
        return tuple((*_triple(*block), _weight(weight)) for *block, weight in items)
    return _triple(*items)


def _triple(power: Any, row: Any, col: Any) -> tuple[int, int, int]:
    return check_integer("power", power), check_integer("row", row), check_integer("column", col)


def _weight(weight: Any) -> float:
    return math.copysign(check_nonnegative("weight", abs(weight)), weight)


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
        λ^power·A_k. The power is 0 or 1, and row + column = d − 1 − k + power. To spread
        A_k over several blocks, give a list of (power, row, column, weight). Its weights must add
        up to 1 on that antidiagonal, and to 0 on any other.
    row_order, col_order
        The standard block rows and columns, listed in the order in which the pencil has them.
    row_signs, col_signs
        A factor ±1 for each standard block row and column.
    """

    epsilon: int
    eta: int
    placement: tuple[tuple[Any, ...], ...] = attrs.field(converter=_entries)
    row_order: tuple[int, ...] | None = attrs.field(default=None, converter=_integers)
    col_order: tuple[int, ...] | None = attrs.field(default=None, converter=_integers)
    row_signs: tuple[int, ...] | None = attrs.field(default=None, converter=_integers)
    col_signs: tuple[int, ...] | None = attrs.field(default=None, converter=_integers)

    @property
    def grade(self) -> int:
        """d = ε + η + 1."""
        return self.epsilon + self.eta + 1

    @property
    def spread(self) -> bool:
        """Whether the placement has weights."""
        return any(isinstance(entry[0], tuple) for entry in self.placement)

    def __attrs_post_init__(self) -> None:
        check_integer("epsilon", self.epsilon)
        check_integer("eta", self.eta)
        d = self.grade
        if len(self.placement) != d + 1:
            raise InputError(
                f"placement has {len(self.placement)} entries, but a polynomial of grade {d} "
                f"has {d + 1} coefficients"
            )
        spread = self.spread
        sums: dict[tuple[int, int], list[float]] = {(k, k): [-1.0] for k in range(d + 1)}
        for k, power, row, col, weight in terms_of(self):
            antidiagonal = d - 1 + power - row - col
            stray = antidiagonal != k and not spread
            if power > 1 or row > self.eta or col > self.epsilon or stray:
                raise InputError(
                    f"placement puts coefficient {k} at {(power, row, col)}; at grade {d} it "
                    f"needs power 0 or 1, row ≤ {self.eta}, column ≤ {self.epsilon} and "
                    f"row + column = {d - 1 - k} + power"
                )
            sums.setdefault((k, antidiagonal), []).append(weight)
        for (k, antidiagonal), weights in sums.items():
            if abs(math.fsum(weights)) > 2 * EPS * sum(map(abs, weights)):
                own = int(k == antidiagonal)
                raise InputError(
                    f"placement breaks the antidiagonal sum condition: where row + column = "
                    f"{d - 1 - antidiagonal} + power, the weights of coefficient {k} add up to "
                    f"{math.fsum(weights) + own:.16g}, not {own}"
                )
        for order in (self.row_order, self.col_order):
            if order is not None and sorted(order) != list(range(d)):
                raise InputError(f"the block order {order} is not a permutation of 0…{d - 1}")
        for signs in (self.row_signs, self.col_signs):
            if signs is not None and [abs(sign) for sign in signs] != [1] * d:
                raise InputError(f"the block signs {signs} are not {d} factors ±1")


def terms_of(layout: BlockLayout) -> list[Term]:
    """All that M holds."""
    return [
        Term(k, *block)
        for k, entry in enumerate(layout.placement)
        for block in (entry if isinstance(entry[0], tuple) else [(*entry, 1.0)])
    ]


@lru_cache(maxsize=64)
def companion_layout(grade: int) -> BlockLayout:
    """That of the first companion form, to which the theory relates other pencils."""
    top_row = [(0, 0, col) for col in reversed(range(grade))]
    return BlockLayout(epsilon=grade - 1, eta=0, placement=[*top_row, (1, 0, 0)])
