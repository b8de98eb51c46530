"""The long-term rating scales, as scores from 1 (AAA) to 22 (D)."""

from parline.schemas.errors import BadInput, shown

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


def score(symbol: str) -> int:
    try:
        return _SCORES[symbol.upper()]
    except KeyError:
        raise BadInput(
            f"rating {shown(symbol)} is on no long-term scale; write one such as BBB- or Baa3, or NR for none"
        ) from None


def letters(score: int) -> str:
    return LETTERS[score - 1] if score != UNRATED else "NR"
