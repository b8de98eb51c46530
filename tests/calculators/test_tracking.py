import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from parline.calculators.tracking import in_lots

SIZES = st.floats(0, 1e6).map(round)


def test_spare_cash_buys_the_lot_that_fell_furthest_short():
    held, target = np.array([0, 0, 250.0]), np.array([1900, 1300, 0.0])
    assert in_lots(held, target, np.full(3, 1000.0), np.ones(3)).tolist() == [2000, 1000, -250]


@settings(max_examples=60)
@given(st.lists(st.tuples(st.floats(-1e5, 1e6).map(round), SIZES, st.floats(0.2, 2)), min_size=1, max_size=8))
def test_lots_never_overdraw_go_short_or_miss_by_a_whole_lot(rows):
    held, target, value = np.array(rows, float).T
    trades = in_lots(held, target, np.full(len(rows), 1000.0), value)
    assert trades @ value <= (target - held) @ value + 1e-6
    assert (held + trades >= 0).all() and (abs(held + trades - target) < 1000).all()
    assert ((trades % 1000 == 0) | (held + trades == 0)).all()
