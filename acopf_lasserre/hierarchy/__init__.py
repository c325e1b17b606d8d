"""The moment hierarchy, refined block by block."""
