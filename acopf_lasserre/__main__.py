"""`python -m acopf_lasserre` runs the command line."""

import sys

from acopf_lasserre.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
