"""Fiedler pencils, for rectangular polynomials as in De Terán, Dopico and Mackey (2012)."""

import operator
from collections.abc import Iterable

import attrs

import linframe as lf


def _permutation(order: Iterable[int] | None) -> tuple[int, ...] | None:
    if order is None:
        return None
    try:
        factors = tuple(operator.index(k) for k in order)
    except TypeError as error:
        raise lf.InputError(f"order must be a sequence of integers, not {order!r}") from error
    if not factors or sorted(factors) != list(range(len(factors))):
        raise lf.InputError(f"order must be a permutation of 0, …, d−1, not {factors}")
    return factors


@attrs.frozen(kw_only=True)
class Fiedler(lf.KroneckerLinearization):
    """The pencil λM_d − M_{order[0]} ··· M_{order[d−1]}.

    M_d = diag(A_d, I), M₀ = diag(I, −A₀), and M_i has the block [[−A_i, I], [I, 0]] after
    d − i − 1 identity blocks.

    Parameters
    ----------
    order
        A permutation of 0, …, d−1. The default, the even factors and then the odd ones, gives a
        block-pentadiagonal pencil; (d−1, …, 0) gives the first companion form.
    """

    name = "fiedler"

    order: tuple[int, ...] | None = attrs.field(default=None, converter=_permutation)

    def layout(self, grade: int) -> lf.BlockLayout:
        order = self.order or (*range(0, grade, 2), *range(1, grade, 2))
        if len(order) != grade:
            raise lf.InputError(
                f"order={order} is for grade {len(order)}, but the polynomial has grade {grade}"
            )
        position = {factor: place for place, factor in enumerate(order)}
        # From A_{d−1} on, the coefficients walk through M: one block to the right where M_k
        # follows M_{k+1} in the product (an inversion), and one down where it precedes it.
        inversions = [position[k] > position[k + 1] for k in reversed(range(grade - 1))]
        epsilon = sum(inversions)
        eta = grade - 1 - epsilon
        i = j = 0
        placement, rows, cols = [(1, 0, 0), (0, 0, 0)], [0], [0]
        for inversion in inversions:
            # A step right brings in a row of K₁, and a step down a column of K₂ᵀ.
            i, j = (i, j + 1) if inversion else (i + 1, j)
            placement.append((0, i, j))
            rows.append(eta + j if inversion else i)
            cols.append(j if inversion else epsilon + i)
        return lf.BlockLayout(
            epsilon=epsilon, eta=eta, placement=placement[::-1], row_order=rows, col_order=cols
        )


@lf.hookimpl
def linframe_linearizations() -> list[type[lf.Linearization]]:
    return [Fiedler]
