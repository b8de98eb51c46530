"""The long-term rating scales, as scores from 1 (AAA) to 22 (D)."""

from parline.schemas.errors import BadInput, shown
from parline.schemas.validation import closest

AGENCIES = ("sp", "moodys", "fitch")  # Those that an index's composite is made from, unless it names others.
LETTERS = (
    "AAA", "AA+", "AA", "AA-", "A+", "A", "A-", "BBB+", "BBB", "BBB-", "BB+",
    "BB", "BB-", "B+", "B", "B-", "CCC+", "CCC", "CCC-", "CC", "C", "D",
)  # fmt: skip
_MOODYS = (
    "Aaa", "Aa1", "Aa2", "Aa3", "A1", "A2", "A3", "Baa1", "Baa2", "Baa3", "Ba1",
    "Ba2", "Ba3", "B1", "B2", "B3", "Caa1", "Caa2", "Caa3", "Ca", "C",
)  # fmt: skip
UNRATED = 0
WORST_INVESTMENT_GRADE = 10
_SCORES = {symbol.upper(): score for scale in (LETTERS, _MOODYS) for score, symbol in enumerate(scale, 1)}
_SCORES |= {"SD": 22, "RD": 22, "WR": UNRATED, "NR": UNRATED}
# DBRS writes BBB (high) for BBB+, and BBB (low) for BBB-.
_SCORES |= {
    f"{symbol[:-1]}{space}({'HIGH' if symbol[-1] == '+' else 'LOW'})": _SCORES[symbol]
    for symbol in LETTERS
    for space in ("", " ")
    if symbol[-1] in "+-"
}
_OTHER_NAMES = {"snp": "sp", "sandp": "sp", "standardandpoors": "sp", "standardpoors": "sp", "spglobal": "sp"}


def score(symbol: str) -> int:
    try:
        return _SCORES[symbol.upper()]
    except KeyError:
        raise BadInput(
            f"rating {shown(symbol)} is on no long-term scale; write one such as BBB- or Baa3, or NR for none"
        ) from None


def letters(score: int) -> str:
    return LETTERS[score - 1] if score != UNRATED else "NR"


def grade(symbol: str) -> str:
    """A rating's letters without its notch."""
    return symbol.rstrip("+-")


def check_agency(name: str) -> None:
    """A misspelling of one of the usual three would be taken for another agency, and its ratings would not count."""
    spellings = _OTHER_NAMES | {agency: agency for agency in AGENCIES}
    if name not in AGENCIES and (meant := closest(name.replace("_", ""), spellings)):
        raise BadInput(f"agency {shown(name)} is not valid; did you mean {spellings[meant]}?")
