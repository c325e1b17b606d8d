"""Optimal power flow on top of the hierarchy. Internal."""
