"""The embedded backend: one SQLite file in place of Kafka, and memory in place of Redis."""
