"""Preparing a launch with history, in a process of its own: the back-test, its join, and what the book is sent."""

from parline.streams.tools.launching.archives import Archived, copy_archive
from parline.streams.tools.launching.back_tests import EventFiles
from parline.streams.tools.launching.proposal import Proposal, propose

__all__ = ["Archived", "EventFiles", "Proposal", "copy_archive", "propose"]
