"""`parline import`: from publishers' files to event files."""

from parline.streams.tools.importing.batch import convert_all

__all__ = ["convert_all"]
