"""The built-in index definitions, and the reading of users' own."""
