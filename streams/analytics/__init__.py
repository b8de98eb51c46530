"""Analytics and attribution of bonds and indexes. They are worked out beside the book, and hold up no close."""
