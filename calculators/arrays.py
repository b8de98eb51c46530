"""Names for the arrays that calculators take and give. Each has one entry a bond or fund."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Per100 = NDArray[np.float64]  # In the bond's own currency, per 100 of par.
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Dates = NDArray[np.datetime64]  # Whole days. NaT stands for none, and fails every comparison.
Words = NDArray[np.str_]

DAY = np.timedelta64(1, "D")  # NumPy is ceasing to add a bare number to a date.
