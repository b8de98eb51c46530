"""An index at one of its published closes, on one page."""

from parline.streams.factsheet.page import Factsheet, render
from parline.streams.factsheet.profile import Profile, backtested_profile, profile_of

__all__ = ["Factsheet", "Profile", "backtested_profile", "profile_of", "render"]
