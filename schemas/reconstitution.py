"""The pro forma of an ETF index, which has more fields than a bond index's."""

from parline.schemas.messages import ProForma


class Reconstitution(ProForma, frozen=True):
    """Its `lockout` is the data date. Only an optimiser gives the figures. Without weights, the members stay."""

    left_out: dict[str, str]  # Every known fund that is no member, with the reason.
    binding: list[str]  # The floors, caps and risk limit that the weights have reached.
    net_yield: float | None  # In percent, after fees.
    risk: float | None  # Volatility, in percent a year.
    risk_limit: float | None
    alerts: list[str]
