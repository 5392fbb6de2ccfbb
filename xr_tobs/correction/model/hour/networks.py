"""What a station's GHCN-Daily id says of how it was read."""

import re

# The US cooperative network (C) and first-order stations (W), those of the territories included.
_AMERICAN = re.compile(r"(?:GHCND:)?(?:US|[ACGRV]Q)([CW])\d{8}")


def is_american(station: str) -> bool:
    """There both extremes are read at one visit."""
    return bool(_AMERICAN.fullmatch(station))


def is_first_order(station: str) -> bool:
    """An airport or an office of the US weather service, whose day ends at midnight."""
    return bool((found := _AMERICAN.fullmatch(station)) and found[1] == "W")
