"""Bond indexes: month-to-date returns on weights that are fixed at each month-end."""
