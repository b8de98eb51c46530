"""The language that turns a vendor's layout into events, and its use on the messages of users' topics."""
