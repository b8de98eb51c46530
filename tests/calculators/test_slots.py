import pytest

from parline.calculators.slots import Slots

ISINS = [f"XS{number:010}" for number in range(3000)]
AWKWARD = ["A", "fifteen-letters", "sixteen-letters!", "sixteen-letters!-and-more", "sixteen-letters!-and-less"]


@pytest.fixture(autouse=True, params=[0, 10**12], ids=["compiled", "dictionary"])
def way(request, monkeypatch):
    monkeypatch.setattr("parline.calculators.slots._KERNEL_PAYS_AFTER", request.param)


def test_every_id_is_found_in_its_own_place_and_a_stranger_in_none():
    known = [*AWKWARD, "Société 2031", *ISINS]
    strangers = ["", "B", "XS", "XS0000003000", "fifteen-letters!", "sixteen-letters!-and", "xs0000000001"]
    for asked in ([*ISINS[::-1], *strangers, *AWKWARD], [*known, *strangers], strangers):
        places = {id: place for place, id in enumerate(known)}
        assert Slots(known).find(asked).tolist() == [places.get(id, -1) for id in asked]


def test_an_id_is_found_as_soon_as_it_is_added():
    slots = Slots(ISINS[:200])
    for place in range(200, 260):
        assert slots.find(ISINS[:260]).tolist() == [*range(place), *[-1] * (260 - place)]
        assert slots.place([ISINS[place], ISINS[7], ISINS[place]]).tolist() == [place, 7, place]


def test_an_id_with_a_line_break_is_not_taken_for_its_halves():
    broken = "\n".join(ISINS[:2])
    assert Slots(ISINS[:200]).find([broken, *ISINS[:200]]).tolist() == [-1, *range(200)]
    assert Slots([broken, *ISINS[2:200]]).find([broken, *ISINS[:200]]).tolist() == [0, -1, -1, *range(1, 199)]
