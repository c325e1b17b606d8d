"""Optimal power flow on top of the hierarchy. Internal."""

# Every entry point needs pandapower's admittances. Loaded here, they cost no time limit anything.
import pandapower.pypower.makeYbus  # noqa: F401
