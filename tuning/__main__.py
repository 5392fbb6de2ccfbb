"""Refit everything that the package ships, and the same without each fold of stations.

python -m tuning [STAGE ...]

Each stage is a module with a ``main``. They run in order, since each uses what those before it wrote.
"""

import sys
from importlib import import_module

STAGES: tuple[str, ...] = ("typical", "thermometer", "instrument", "sites", "search", "cycles", "lasting")
STAGES += ("signature", "hour_scores", "hour_trust", "budget")

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(STAGES):
        raise SystemExit(f"There is no stage {min(unknown)!r}. The stages are {', '.join(STAGES)}.")
    for stage in STAGES:
        if stage in (sys.argv[1:] or STAGES):
            import_module(f"tuning.{stage}").main()
