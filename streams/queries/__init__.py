"""Questions about the book. They are put to a copy of it, so that none can disturb a level."""
