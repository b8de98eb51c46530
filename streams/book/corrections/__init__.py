"""Finding the closed day that a late event belongs to, and restating from it."""
