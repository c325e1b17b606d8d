"""Run a suite of benchmarks: python scripts/benchmark.py SUITE [CASES]. See docs/benchmarks.md."""

import sys

from benchmarks.command import main

if __name__ == "__main__":
    sys.exit(main())
