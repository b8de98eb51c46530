"""`parline reconcile`: where our levels and another calculator's differ, and why."""

from parline.streams.tools.reconciling.comparing import reconcile

__all__ = ["reconcile"]
