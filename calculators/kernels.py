"""The compiled loops between a tick and a level: find its id, screen it, and add its change into each index.

They check no bounds, so each is called from one place, which sizes its arrays.

Most of their time would go on waiting for memory. A loop with no branches lets the processor wait for many reads at
once, so some begin with such a loop, only to bring into the cache what they will need.
"""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from parline.schemas.compiled import (
    Bytes,
    Floats,
    Ints,
    OutFloats,
    OutInts,
    OutMask,
    array_of,
    kernel,
    part_of_kernel,
)
from parline.schemas.quotes import ROW, Rows

EMPTY = -1  # A bucket of the table of ids.
ENTRY = np.dtype([("value", "<f8"), ("row", "<i4")])  # Of a sparse matrix.
Entries = Annotated[NDArray[Any], array_of(ENTRY, writable=True)]
_NEWLINE = 10
_FNV_START, _FNV_PRIME = np.uint64(0xCBF29CE484222325), np.uint64(0x100000001B3)


@part_of_kernel
def _hashed(lines: Bytes, start: int, size: int) -> tuple[int, int]:
    """The first bucket to try for the line at `start`, of `size` buckets, and where the next line starts."""
    hashed, at = _FNV_START, start
    while lines[at] != _NEWLINE:
        hashed, at = (hashed ^ np.uint64(lines[at])) * _FNV_PRIME, at + 1
    return int(np.int64(hashed ^ (hashed >> np.uint64(32)))) & (size - 1), at + 1


@part_of_kernel
def _same_line(ours: Bytes, at: int, theirs: Bytes, start: int) -> bool:
    while ours[at] == theirs[start] and ours[at] != _NEWLINE:
        at, start = at + 1, start + 1
    return bool(ours[at] == theirs[start])


@kernel
def hash_ids(lines: Bytes, count: int, buckets: OutInts) -> None:
    """Put each line in the first empty bucket from its hash on, as where it starts and then its number."""
    start = 0
    for number in range(count):
        bucket, following = _hashed(lines, start, len(buckets))
        while buckets[bucket] != EMPTY:
            bucket = (bucket + 1) & (len(buckets) - 1)
        buckets[bucket], start = start << 32 | number, following


@kernel
def find_ids(known: Bytes, buckets: Ints, lines: Bytes, found: OutInts, starts: OutInts) -> int:
    """Each line's number among the `known` lines, or -1. Its result only stops the compiler skipping a loop."""
    start = warmed = 0
    for row in range(len(found)):
        starts[row] = start
        found[row], start = _hashed(lines, start, len(buckets))
    for row in range(len(found)):
        warmed += known[max(buckets[found[row]] >> 32, 0)]
    for row in range(len(found)):
        bucket = found[row]
        while buckets[bucket] != EMPTY and not _same_line(known, buckets[bucket] >> 32, lines, starts[row]):
            bucket = (bucket + 1) & (len(buckets) - 1)
        found[row] = np.int32(buckets[bucket])
    return warmed


@kernel
def apply_ticks(
    rows: Annotated[Rows, array_of(ROW)],
    slots: Ints,
    instrument: Ints,
    current: Ints,
    limits: Floats,
    stale_by: int,
    price: OutFloats,
    ts: OutInts,
    held_ts: OutInts,
    revised_ts: OutInts,
    touched: OutMask,
    unsettled: OutInts,
) -> int:
    """Write each tick that is within its instrument's limit of its slot's last, and hold each that is beyond it.

    Only a full screening can settle a held tick, a revision or a tick that one may outrank, a second version, or the
    first tick since `stale_by`. Their instruments go in `unsettled`, and their number is returned. Instruments with no
    limit are passed over.
    """
    count = 0
    for row in range(len(rows)):
        if slots[row] < 0 or instrument[slots[row]] >= len(limits):
            continue
        tick, own, slot = rows[row], instrument[slots[row]], current[slots[row]]
        if tick["revision"] > 0 or tick["cancelled"]:
            revised_ts[slot] = max(revised_ts[slot], tick["ts"])
        is_plain = tick["ts"] > revised_ts[slot] and ts[slot] > stale_by
        is_plain = is_plain and (tick["ts"] != ts[slot] or tick["price"] == price[slot])
        is_near = abs(tick["price"] / price[slot] - 1) <= limits[own]
        if is_plain and tick["ts"] > ts[slot]:
            touched[slot] = True
            if is_near:
                price[slot], ts[slot] = tick["price"], tick["ts"]
            else:
                held_ts[slot] = max(held_ts[slot], tick["ts"])
        if not (is_plain and is_near):
            unsettled[count], count = own, count + 1
    return count


@kernel
def sort_by_column(sizes: Ints, columns: Ints, values: Floats, free: OutInts, entries: Entries) -> None:
    """Lay out by column a matrix whose rows have `sizes` values each. `free` has where each column starts."""
    place = 0
    for row in range(len(sizes)):
        for _ in range(sizes[row]):
            entry = entries[free[columns[place]]]
            entry["value"], entry["row"] = values[place], row
            free[columns[place]] += 1
            place += 1


@kernel
def add_changes(starts: Ints, entries: Entries, changed: Ints, new: Floats, old: OutFloats, sums: OutFloats) -> bool:
    """Move `sums` from the matrix times `old` to the matrix times `new`, and say whether they can be trusted.

    A NaN cannot be taken out of a sum, nor a huge figure without the loss of the digits that it swamped.
    `entries` has one to spare at its end.
    """
    warmed = 0
    for column in changed:
        warmed |= entries[starts[column]]["row"] | entries[starts[column + 1]]["row"]
    is_sound = warmed >= 0
    for column in changed:
        change, old[column] = new[column] - old[column], new[column]
        is_sound = is_sound and (abs(change) <= new[column] < np.inf or starts[column] == starts[column + 1])
        for place in range(starts[column], starts[column + 1]):
            sums[entries[place]["row"]] += entries[place]["value"] * change
    return is_sound
