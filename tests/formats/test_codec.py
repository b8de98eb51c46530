import numpy as np
import pytest
from msgspec import Struct
from numpy.typing import NDArray

from parline.schemas.codec import Format
from parline.schemas.errors import Unavailable


class First(Struct, forbid_unknown_fields=True):
    cents: NDArray[np.int64]


class Second(Struct, forbid_unknown_fields=True):
    dollars: NDArray[np.float64]


class Third(Struct, forbid_unknown_fields=True):
    total: float


MIGRATIONS = [lambda old: {"dollars": old["cents"] / 100}, lambda old: {"total": float(old["dollars"].sum())}]
FIRST, SECOND, THIRD = (Format("cash", kind, MIGRATIONS[:count]) for count, kind in enumerate((First, Second, Third)))


def test_each_old_version_is_migrated_through_all_the_later_ones():
    stored = FIRST.encode(First(np.array([150, 25]))), SECOND.encode(Second(np.array([1.5, 0.25])))
    assert [body.partition(b"\n")[0] for body in stored] == [b"parline/cash/1", b"parline/cash/2"]
    assert [THIRD.decode(body) for body in (*stored, THIRD.encode(Third(1.75)))] == [Third(1.75)] * 3


def test_a_field_that_this_release_does_not_know_is_refused_and_not_dropped():
    class Later(First):
        currency: str = "USD"

    with pytest.raises(Unavailable, match=r"a later release wrote it.*`currency`"):
        FIRST.decode(Format("cash", Later).encode(Later(np.array([150]))))


@pytest.mark.parametrize("header", [b"parline/cash/0\n", b"parline/day/1\n", b"parline/cash/1", b""])
def test_a_header_of_no_version_or_of_another_format_is_refused(header):
    with pytest.raises(Unavailable, match="expected a stored cash"):
        THIRD.decode(header)


def test_damage_that_a_migration_meets_is_reported_as_damage():
    with pytest.raises(Unavailable, match="a stored cash is damaged"):
        THIRD.decode(b"parline/cash/1\n\x80")
