"""The cases of `speed`, to run with `--threads 2 --against . --other-threads 1`."""

from dataclasses import replace

from . import speed

SUITE = replace(speed.SUITE, options={**speed.SUITE.options, "verifies": False})
