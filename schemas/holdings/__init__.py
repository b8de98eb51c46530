"""A fund's holdings, the files that they come in, and the survey that is made of them."""

from parline.schemas.holdings.fund import Holding, Holdings, Kind

__all__ = ["Holding", "Holdings", "Kind"]
