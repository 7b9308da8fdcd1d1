"""Times as people type them: seconds or m:ss.s, with a decimal point or comma."""

import re

LATEST_SECONDS = 12 * 3600  # the longest recording; later times are surely not in seconds
_TIME = re.compile(r"(?:\d+:){0,2}[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?")


def is_time(field: str) -> bool:
    return bool(_TIME.fullmatch(field))


def to_seconds(field: str) -> float:
    parts = field.replace(",", ".").split(":")
    # Rounded, so that 1:02.3 is the very number that 62.3 is.
    seconds = sum(float(part) * 60**power for power, part in enumerate(reversed(parts)))
    return round(seconds, 9) if len(parts) > 1 else seconds
