"""The two companion forms. This is the reference plugin."""

import attrs

import linframe as lf


@attrs.frozen
class FirstCompanion(lf.KroneckerLinearization):
    """The first companion form, of size (m + (d−1)n) × dn. For d = 3::

    [ λA₃ + A₂   A₁   A₀ ]
    [    −I      λI      ]
    [            −I   λI ]
    """

    name = "first-companion"

    def layout(self, grade: int) -> lf.BlockLayout:
        # Each triple is (power of λ, block row, block column): A₀ … A_{d−1} run from right to
        # left along the top row, and λA_d joins the last of them.
        placement = [(0, 0, grade - 1 - k) for k in range(grade)] + [(1, 0, 0)]
        return lf.BlockLayout(epsilon=grade - 1, eta=0, placement=placement)


@attrs.frozen
class SecondCompanion(lf.KroneckerLinearization):
    """The second companion form, of size dm × (n + (d−1)m). For d = 3::

    [ λA₃ + A₂   −I      ]
    [    A₁      λI   −I ]
    [    A₀           λI ]
    """

    name = "second-companion"

    def layout(self, grade: int) -> lf.BlockLayout:
        placement = [(0, grade - 1 - k, 0) for k in range(grade)] + [(1, 0, 0)]
        return lf.BlockLayout(epsilon=0, eta=grade - 1, placement=placement)


@lf.hookimpl
def linframe_linearizations() -> list[type[lf.Linearization]]:
    return [FirstCompanion, SecondCompanion]
