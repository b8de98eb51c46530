"""A frame that is too large for the journal, as several records.

Other intakes' records may come between them, and a reader may start anywhere. So the last piece says where the others
are, and the frame has that piece's position. A crash leaves pieces that none names, and the frame is then sent again.
"""

import zlib
from collections.abc import Iterable

from msgspec import Struct

from parline.schemas.codec import Format
from parline.schemas.errors import Unavailable
from parline.schemas.frames import FRAME, Frame


class Piece(Struct, frozen=True, forbid_unknown_fields=True):
    data: bytes
    earlier: list[int] | None = None  # In the last piece alone, the positions of the others.


PIECE = Format("framepiece", Piece)
_HEADER = f"parline/{PIECE.name}/".encode()
# What readers are given at the position of any other piece. It covers no offset, so the sequencer drops it as a repeat.
EMPTY_FRAME = FRAME.encode(Frame.empty(""))


def as_piece(stored: bytes) -> Piece | None:
    return PIECE.decode(stored) if stored.startswith(_HEADER) else None


def joined(stored: Iterable[bytes]) -> bytes:
    try:
        return zlib.decompress(b"".join(PIECE.decode(one).data for one in stored))
    except zlib.error:
        raise Unavailable("a frame's pieces are damaged; restore the journal from a backup, at its offsets") from None
