"""`parline check`: every fault in some files, what looks wrong in them, and what indexes would lack."""
