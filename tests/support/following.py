"""The manual's follower, so that tests run the very code that users copy."""

import runpy

from support.engine import ROOT

holdings = runpy.run_path(str(ROOT / "examples/subscribing/keep_in_step.py"))["holdings"]
