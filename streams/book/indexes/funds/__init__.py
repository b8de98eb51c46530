"""ETF indexes: a basket of shares over a divisor, with shares that are fixed or set by an optimiser."""
