"""What is known: facts, quotes and their screening, calendars, and the indexes in force."""
