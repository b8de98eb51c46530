"""What goes in and what comes out: events, messages, definitions and stored formats."""

VERSION = "0.3.0"
