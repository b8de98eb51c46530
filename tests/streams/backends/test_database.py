import pytest

from parline.schemas.errors import Unavailable
from parline.streams.backends.sqlite.database import owned, read_only


def test_a_link_to_a_database_does_not_let_a_second_service_in(tmp_path):
    (tmp_path / "link.db").symlink_to(tmp_path / "parline.db")
    with (
        owned(tmp_path / "parline.db"),
        pytest.raises(Unavailable, match="another Parline"),
        owned(tmp_path / "link.db"),
    ):
        pass


def test_a_damaged_page_is_reported_with_its_mend(tmp_path):
    with owned(path := tmp_path / "parline.db"):
        pass
    whole = path.read_bytes()
    path.write_bytes(whole[:4096].ljust(len(whole), b"x"))  # The first page, with the schema, is sound.

    with pytest.raises(Unavailable, match="restore it from a backup"), read_only(path) as database:
        database.catalogue()
