import pytest

from parline.schemas.errors import BadInput
from parline.streams.backends.saved_state import load_saved_state
from support.engine import parline, write_events
from support.events import listed


def test_a_file_that_is_no_saved_book_is_refused(tmp_path):
    with pytest.raises(BadInput, match="give a file that `parline replay --state` wrote"):
        load_saved_state(write_events(tmp_path / "book.zip", listed("A")), second_person=False)


def test_a_saved_book_keeps_its_own_indexes():
    done = parline("run", "--state", "book.zip", "--index", "us-treasury")
    assert (done.returncode, "brings its own indexes" in done.stderr) == (2, True)
