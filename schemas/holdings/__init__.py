"""The types of a fund's holdings, and of the survey that is made of them."""

from parline.schemas.holdings.fund import Holding, Holdings, Kind

__all__ = ["Holding", "Holdings", "Kind"]
