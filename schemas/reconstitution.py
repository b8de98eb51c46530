"""The pro forma of an optimised ETF index, which has more fields than a bond index's."""

from parline.schemas.messages import ProForma


class Reconstitution(ProForma, frozen=True):
    """Its `lockout` is the data date. Where no weights can be found, the figures are null and the members stay."""

    left_out: dict[str, str]  # Every known fund that is no member, with the reason.
    binding: list[str]  # The floors, caps and risk limit that the weights have reached.
    net_yield: float | None  # In percent, after fees.
    risk: float | None  # Volatility, in percent a year.
    risk_limit: float | None
    alerts: list[str]
