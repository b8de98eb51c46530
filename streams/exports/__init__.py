"""Making the files that users take away: whole or not at all, and with their text kept as text."""
