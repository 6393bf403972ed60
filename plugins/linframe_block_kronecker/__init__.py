"""Block-Kronecker pencils (Dopico, Lawrence, Pérez and Van Dooren, 2018)."""

import operator
from collections.abc import Iterable

import attrs

import linframe as lf


def _count(epsilon: int | None) -> int | None:
    if epsilon is None:
        return None
    if isinstance(epsilon, bool) or not hasattr(epsilon, "__index__") or epsilon < 0:
        raise lf.InputError(f"epsilon must be an integer from 0 to d−1, not {epsilon!r}")
    return operator.index(epsilon)


def _frozen(placement: Iterable[Iterable[int]] | None) -> tuple[tuple[int, ...], ...] | None:
    try:
        return None if placement is None else tuple(tuple(triple) for triple in placement)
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
        For each of A₀, …, A_d a triple (power, row, column), as in ``BlockLayout``. By default
        the coefficients fill the first block row of M and then its last block column.
    """

    name = "block-kronecker"

    epsilon: int | None = attrs.field(default=None, converter=_count)
    placement: tuple[tuple[int, ...], ...] | None = attrs.field(default=None, converter=_frozen)

    def layout(self, grade: int) -> lf.BlockLayout:
        epsilon = self.epsilon
        if epsilon is None:
            # A₀ has one possible block, (η, ε).
            implied = self.placement and len(self.placement) == grade + 1 and self.placement[0][2:]
            epsilon = (_count(implied[0]) or 0) if implied else grade // 2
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
