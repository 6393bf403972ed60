"""Block-Kronecker pencils (Dopico, Lawrence, Pérez and Van Dooren, 2018)."""

import operator
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

import linframe as lf


def _count(epsilon: int | None) -> int | None:
    if epsilon is None:
        return None
    if isinstance(epsilon, bool) or not hasattr(epsilon, "__index__") or epsilon < 0:
        raise lf.InputError(f"epsilon must be an integer from 0 to d−1, not {epsilon!r}")
    return operator.index(epsilon)


def _frozen(items: Iterable[Any]) -> tuple[Any, ...]:
    nested = (list, tuple, np.ndarray)
    return tuple(_frozen(item) if isinstance(item, nested) else item for item in items)


def _placement(placement: Iterable[Iterable[Any]] | None) -> tuple[tuple[Any, ...], ...] | None:
    try:
        return None if placement is None else tuple(map(_frozen, placement))
    except TypeError as error:
        raise lf.InputError(
            f"placement must list triples (power, row, column), not {placement!r}"
        ) from error


@attrs.frozen(kw_only=True)
class BlockKronecker(lf.KroneckerLinearization):
    """The pencil [[M, K₂ᵀ], [K₁, 0]] of ``BlockLayout``, in the standard arrangement.

    Parameters
    ----------
    epsilon
        ε, from 0 to d − 1; then η = d − 1 − ε. The default is the ε that ``placement`` implies,
        and without one ⌊d/2⌋.
    placement
        For each of A₀, …, A_d a triple (power, row, column), or a list of
        (power, row, column, weight) that spreads it over several blocks, as in ``BlockLayout``.
        By default the coefficients fill the first block row of M and then its last block column.
    """

    name = "block-kronecker"

    epsilon: int | None = attrs.field(default=None, converter=_count)
    placement: tuple[tuple[Any, ...], ...] | None = attrs.field(default=None, converter=_placement)

    def layout(self, grade: int) -> lf.BlockLayout:
        epsilon = self.epsilon
        if epsilon is None:
            # A₀ has to be in the last block of M, (η, ε).
            entry = self.placement[0] if self.placement and len(self.placement) == grade + 1 else ()
            blocks = [block for block in entry if isinstance(block, tuple)] or [entry]
            columns = [_count(block[2]) or 0 for block in blocks if len(block) > 2]
            epsilon = max(columns, default=grade // 2)
        if epsilon >= grade:
            raise lf.InputError(
                f"epsilon={epsilon} does not fit a polynomial of grade {grade}; "
                f"it must be from 0 to {grade - 1}"
            )
        hook = [(0, max(0, s - epsilon), min(s, epsilon)) for s in reversed(range(grade))]
        placement = [*hook, (1, 0, 0)] if self.placement is None else self.placement
        return lf.BlockLayout(epsilon=epsilon, eta=grade - 1 - epsilon, placement=placement)


@lf.hookimpl
def linframe_linearizations() -> list[type[lf.Linearization]]:
    return [BlockKronecker]
