"""Offline jobs, each behind a command of its own."""
