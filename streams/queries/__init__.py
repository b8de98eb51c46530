"""Questions about the book. They are put to ledgers of their own, so that none can disturb a level."""
