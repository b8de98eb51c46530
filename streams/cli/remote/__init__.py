"""What the commands that talk to a running service share. It is imported only when one of them runs."""
