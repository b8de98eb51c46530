"""Wiring: which roles a process runs, embedded or on Kafka, and which process owns the book."""
