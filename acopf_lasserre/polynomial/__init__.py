"""Polynomials in real and complex variables, and optimisation problems made of them. Internal."""
