"""The paper's first-order method: alternating directions on the augmented Lagrangian."""
