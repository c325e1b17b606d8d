"""Certificates and their checker, which imports no solver and no relaxation."""
