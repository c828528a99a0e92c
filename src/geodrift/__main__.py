"""`python -m geodrift` is the `geodrift` command."""

import sys

from geodrift.cli import main

if __name__ == "__main__":
    sys.exit(main())
