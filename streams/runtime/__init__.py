"""What any process needs: signals, the wall clock, logs and secrets."""
