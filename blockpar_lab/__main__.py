"""`python -m blockpar_lab` is the same as `blockpar`."""

import sys

from blockpar_lab.cli import main

if __name__ == "__main__":
    sys.exit(main())
