"""The control topic's access list guards decisions and holidays, so no other topic may carry them."""

import pytest

from parline.schemas.timestamps import Cutoff
from parline.streams.intake import Batch, Intake
from support.events import decision
from support.live import APPENDED, encoded

HOLIDAY = {"type": "holiday", "ts": "2024-03-01", "id": "global", "date": "2024-03-05"}


@pytest.mark.parametrize("event", [decision("ban", "A", "2024-03-01"), HOLIDAY], ids=["decision", "holiday"])
def test_on_another_topic_it_is_a_dead_letter_and_never_reaches_the_journal(event):
    batch = Batch("ratings", -1, [0], [APPENDED], [encoded(event)], allows_control=False)
    (frame,), (letter,) = Intake(1, True, Cutoff()).pack(batch)
    assert frame.events == []
    assert "from the control topic alone" in letter.cause
