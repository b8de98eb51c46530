"""`parline check`: every error in some files, what looks wrong in them, and what indexes would lack."""
