"""One day: take its inputs, close it, archive it, and run it again."""
