"""`parline survey`: the holdings that go into a survey, and how it is printed."""
