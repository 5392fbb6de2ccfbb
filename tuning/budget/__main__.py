import sys
from pathlib import Path

from tuning.budget import main

main(*map(Path, sys.argv[1:2]))
