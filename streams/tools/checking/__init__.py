"""`parline check`: the errors in some files, warnings about them, and the data that indexes would be missing."""
