"""A user's problem: the public `Model`, what it states, and the one network that is solved for it."""
