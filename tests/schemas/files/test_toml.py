import pytest

from parline.schemas.catalogue.catalogue import Catalogue
from parline.schemas.errors import BadInput

CLEAN = """id = "mine"
kind = "bond"
currency = "USD"
extends = "general-rules"
eligibility = { sectors = ["local_authority"], minimum_amount = 500000000, exclude = { remove = ["step_up"] } }
changes = [{ since = 2024-01-31, cap = { by = "issuer", limit = 0.02 } }]
"""
TYPED = """ID\u00a0= "mine"
Kind = "Bond"
Currency = "usd"
Extends = "general-rules"
Eligibility = { Sectors = ["Local Authority"], "Minimum Amount" = "500,000,000", exclude = { Remove = ["STEP_UP"] } }
Changes = [{ Since = 2024-01-31, Cap = { By = " Issuer", Limit = "2%" } }]
"""


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "mine.toml").write_bytes(text.encode(encoding))
        return Catalogue().select([str(tmp_path / "mine.toml")])

    return read


def test_a_definition_reads_the_same_however_it_was_typed(read):
    assert read(TYPED.replace("\n", "\r"), "utf-16") == read(CLEAN)


def test_tickers_keep_their_case(read):
    (index,) = read('id = "mine"\nkind = "ETF"\ncurrency = "USD"\n[Shares]\nCAP = "240"\nBRKb = 1')
    assert index.versions[0][1].shares == {"CAP": 240, "BRKb": 1}


@pytest.mark.parametrize(
    ("text", "fault"),
    [(CLEAN + 'KIND = "etf"', "given twice"), (CLEAN.replace("500000000", '"500,000"'), '"500,000" is not valid')],
)
def test_what_is_in_doubt_is_still_refused(read, text, fault):
    with pytest.raises(BadInput, match=rf"mine\.toml.*{fault}"):
        read(text)
