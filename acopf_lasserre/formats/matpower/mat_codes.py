"""The numbers that define a MAT-file of level 5."""

HEADER_BYTES = 128
TAG_BYTES = 8

# The types of data elements.
INT8 = 1
INT32 = 5
UINT32 = 6
FLOAT64 = 9
MATRIX = 14
COMPRESSED = 15
UTF16 = 17

# The classes of arrays.
CELL = 1
STRUCT = 2
CHAR = 4
SPARSE = 5
DOUBLE = 6
OPAQUE = 17
