"""How the search treats integer decisions: what to split, and which settings to try for a point.

No proof depends on this package. Each kind of device has an `Adviser`, listed in `guide.ADVISERS`.
"""
