"""Live levels, highs and lows, and bond returns. No close depends on them."""
