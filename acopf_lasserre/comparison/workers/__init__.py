"""Run cases in child processes or on a cluster."""
