import doctest

from hbppl.coding import constraints


def test_the_worked_example_is_true():
    outcome = doctest.testmod(constraints)
    assert outcome.attempted > 0
    assert outcome.failed == 0
