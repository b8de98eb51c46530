"""The gateway: the service over HTTP."""
