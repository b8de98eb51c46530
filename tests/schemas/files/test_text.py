"""Bytes become the same text whatever else is installed, and whatever the text says of itself."""

import pytest

from parline.schemas.errors import BadInput
from parline.schemas.files.text import read_text

TEXT = "id,coupon\nSociété,4½\nCrédit “€”,2¾\n"


@pytest.fixture
def read(tmp_path, monkeypatch):
    """With a guesser installed, as chardet may be, that takes everything for Russian."""
    monkeypatch.setattr("bs4.dammit._chardet_dammit", lambda data: "koi8-r", raising=False)
    monkeypatch.setattr("bs4.dammit.chardet_dammit", lambda data: "koi8-r", raising=False)  # Its name before 4.13.

    def read(data):
        (tmp_path / "bonds.csv").write_bytes(data)
        return read_text(tmp_path / "bonds.csv")

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"], ids=["bare", "marked"])
@pytest.mark.parametrize("text", [TEXT, "4½", ""], ids=["table", "short", "empty"])
def test_unicode_is_read_with_or_without_a_byte_order_mark(read, caplog, encoding, mark, text):
    assert read((mark + text).encode(encoding)) == text
    assert not caplog.records


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize("above", ["", '<?xml version="1.0" encoding="koi8-r"?>\n'])
def test_an_encoding_that_the_text_declares_is_ignored(read, encoding, above):
    assert read((above + TEXT).encode(encoding)) == above + TEXT


@pytest.mark.parametrize("encodings", [("utf-8", "cp1252"), ("cp1252", "utf-8-sig")])
def test_files_that_were_saved_differently_and_then_joined_keep_their_names(read, encodings):
    assert read(b"".join(map(TEXT.encode, encodings))) == TEXT * 2


@pytest.mark.parametrize("line", ["ÿþ", "þÿ", "ÿþab", "“É”"])
def test_windows_text_that_looks_like_a_byte_order_mark_or_like_utf_8_is_kept(read, line):
    assert read(f"id,name\n{line}\n".encode("cp1252")) == f"id,name\n{line}\n"


@pytest.mark.parametrize(
    ("data", "line"),
    [(b"id\nA\x81\n", 2), (b'<?xml version="1.0" encoding="koi8-r"?>\n<a>\x81</a>', 2), (b"a\r\nb\n\x8d", 3)],
    ids=["not windows", "not windows but declared", "further down"],
)
def test_bytes_that_are_not_in_one_of_our_encodings_are_refused(read, data, line):
    with pytest.raises(BadInput, match=rf"bonds\.csv, line {line}: holds bytes that are not text; save it as UTF-8"):
        read(data)


@pytest.mark.parametrize("row", ["rating,Société,{}", '{{"id": "Société", "event_id": "{}"}}', "Société\t{}"])
def test_a_field_in_another_encoding_does_not_garble_the_name_beside_it(read, row):
    assert read(row.format("caf?").encode().replace(b"?", b"\xe9")) == row.format("café")


@pytest.mark.parametrize("damage", [b"a", b"\x00\xd8a\x00", b"\x1a"], ids=["cut", "half a pair", "end of file"])
def test_damaged_utf_16_is_refused(read, damage):
    with pytest.raises(BadInput, match=r"bonds\.csv, line \d: holds bytes that are not text"):
        read(TEXT.encode("utf-16") + damage)
