"""What is behind `scripts/benchmark.py`. Each file in `suites/` is one suite."""
