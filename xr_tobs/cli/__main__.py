"""``python -m xr_tobs.cli``, for where the script is not on the path."""

import sys

from xr_tobs.cli import main

if __name__ == "__main__":
    sys.exit(main())
