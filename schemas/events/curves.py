"""Government yield curves."""

import re
from typing import Annotated, Literal

from msgspec import Meta

from parline.schemas.errors import BadInput
from parline.schemas.events.base import ReferenceEvent
from parline.schemas.fields import check_currency

ParYield = Annotated[float, Meta(ge=-10, le=100, description="a par yield in percent, as 4.25")] | None
_TENOR = re.compile(r"([my])(\d+)")


def _as_written(field: str) -> str:
    return f"{tenor[2]}{tenor[1]}" if (tenor := _TENOR.fullmatch(field)) else field


class Curve(ReferenceEvent, frozen=True, kw_only=True, tag="curve", rename=_as_written):
    """The par yields of the government whose currency is `id`. Each tenor is a field, written as 6m or 10y."""

    real: bool = False  # Whether the yields are those of inflation-linked bonds.
    frequency: Literal[1, 2] = 2
    volatility_bp: Annotated[float, Meta(ge=0, le=500, description="basis points a year, to 500, as 90")] | None = None
    mean_reversion: Annotated[float, Meta(ge=0.001, le=1, description="a yearly rate from 0.001 to 1, as 0.03")] = 0.03
    m1: ParYield = None
    m2: ParYield = None
    m3: ParYield = None
    m4: ParYield = None
    m6: ParYield = None
    m9: ParYield = None
    y1: ParYield = None
    y2: ParYield = None
    y3: ParYield = None
    y4: ParYield = None
    y5: ParYield = None
    y6: ParYield = None
    y7: ParYield = None
    y8: ParYield = None
    y9: ParYield = None
    y10: ParYield = None
    y12: ParYield = None
    y15: ParYield = None
    y20: ParYield = None
    y25: ParYield = None
    y30: ParYield = None
    y40: ParYield = None
    y50: ParYield = None

    @property
    def aspect(self) -> str:
        return "real" if self.real else "nominal"

    @property
    def points(self) -> list[tuple[float, float]]:
        """Each quoted tenor in years, with its yield, shortest first."""
        tenors = filter(None, map(_TENOR.fullmatch, self.__struct_fields__))
        points = ((int(tenor[2]) / (12 if tenor[1] == "m" else 1), getattr(self, tenor[0])) for tenor in tenors)
        return [(years, quoted) for years, quoted in points if quoted is not None]

    def check(self) -> None:
        check_currency(self.id, "id")
        if len(self.points) < 2 and not self.cancelled:
            raise BadInput('a curve needs the par yields of two tenors or more; give them as "2y": 4.6, "10y": 4.2')
        check_volatility(self.volatility_bp, "volatility_bp")


def check_volatility(basis_points: float | None, field: str) -> None:
    if basis_points and not basis_points >= 5:
        raise BadInput(f"{field} {basis_points:g} is too small to be basis points; write 0.9% a year as 90")
