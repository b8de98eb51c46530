"""Python runs this as it starts, if this folder is on its path. A live service then believes that it is another day."""

import os
import time
from dataclasses import replace

SHIFT = int(os.environ["BENCHMARK_SHIFT"])  # Microseconds.
real_time_ns = time.time_ns
time.time_ns = lambda: real_time_ns() + 1000 * SHIFT

from parline.streams.intake import Intake  # noqa: E402

real_pack = Intake.pack


def pack(self, batch):
    """The broker stamps our own topics' messages by the real clock."""
    if not batch.partition.startswith(("http", "feed:")):
        batch = replace(batch, appended=[appended + SHIFT for appended in batch.appended])
    return real_pack(self, batch)


Intake.pack = pack
