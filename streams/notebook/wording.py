"""Errors and warnings name the command's options. From Python they name `replay`'s arguments."""

import re

_OPTION = re.compile(
    r"(?<![\w\"-])--(index|start|end|out|currency|constituents|state|screen|cutoff|skip-bad|date-order|decimal|zone)\b"
    r"(?: (point|comma|dmy|mdy|ymd|America/New_York)\b)?"
)


def with_arguments(text: str) -> str:
    return _OPTION.sub(lambda found: found[1].replace("-", "_") + (f'="{found[2]}"' if found[2] else ""), text)
