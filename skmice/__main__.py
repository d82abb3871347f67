"""Run the command line as ``python -m skmice``."""

import sys

from skmice.cli import main

if __name__ == "__main__":
    sys.exit(main())
