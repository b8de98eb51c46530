"""What identifies a series of levels."""

from msgspec import Struct

from parline.schemas.messages import Close, Level, Restatement, Variant


class SeriesKey(Struct, frozen=True, gc=False):
    """Both of its spellings are stored, so neither may change."""

    index: str
    variant: Variant
    currency: str

    @classmethod
    def of(cls, message: Close | Level | Restatement) -> "SeriesKey":
        return cls(message.index, message.variant, message.currency)

    def __str__(self) -> str:
        """As the archive and the snapshot have it."""
        return f"{self.index} {self.variant} {self.currency}"

    @property
    def view_name(self) -> str:
        """As Redis and the `intraday` stream have it."""
        return f"{self.index}:{self.variant}:{self.currency}"
