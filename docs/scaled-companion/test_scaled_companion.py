import linframe as lf
from linframe.testing import check_linearization, parametrize_rules


@parametrize_rules("scaled-companion", lf.get_linearization("scaled-companion", gamma=0.1))
def test_conformance(form, rule):
    check_linearization(form, rule=rule)
