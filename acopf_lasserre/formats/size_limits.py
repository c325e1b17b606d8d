"""What the reader refuses to attempt, and the error that it raises."""

MAX_FILE_BYTES = 256 << 20
MAX_TOKENS = 250_000  # a run of plain numbers or names counts as one
MAX_NESTING = 32
MAX_FIELDS = 1_000
MAX_ARRAY_ELEMENTS = 20_000_000
MAX_TOTAL_ELEMENTS = 200_000_000  # over all values read or computed
MAX_SHEET_ROWS = 1 << 20  # as in Excel
MAX_RAW_LINES = 2_000_000
MAX_RAW_LINE_LENGTH = 10_000


class MatlabError(ValueError):
    """The text is not MATLAB that we evaluate, or MATLAB would fail on it too."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause if line is None else f"line {line}: {cause}")
        self.line = line


def check_size(elements: float) -> None:
    """Call before allocating an array."""
    if not elements <= MAX_ARRAY_ELEMENTS:
        raise MatlabError(f"an array would exceed the limit of {MAX_ARRAY_ELEMENTS:,} elements")
