"""Argument parsing and terminal output. Internal.

Each subcommand is a module with `add_parser(subparsers)` and `run(arguments)`. It imports numerical
libraries only inside `run`, so that `--help` is instant.
"""
