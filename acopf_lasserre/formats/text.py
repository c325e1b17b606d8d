"""Bytes as text."""

from charset_normalizer import CharsetMatch, from_bytes

_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "latin_1"]  # the last decodes any bytes


def decoded(content: bytes) -> CharsetMatch:
    """The text, as `str` of this, with its `encoding` and whether it had a `bom`."""
    # Tables and banners are not prose. With no sample to judge, the first encoding that is valid wins.
    found = from_bytes(content, steps=1, chunk_size=0, cp_isolation=_ENCODINGS, preemptive_behaviour=False)
    return found[0]
