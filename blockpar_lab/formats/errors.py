"""What can be wrong with a file."""


class FormatError(ValueError):
    """A file cannot be loaded. `line` counts from 1, and is 0 when no one line is at fault."""

    def __init__(self, message: str, line: int = 0) -> None:
        super().__init__(message)
        self.line = line


class LayoutError(FormatError):
    """A line cannot be cut into fields, so the file may be in the other layout."""


# These are caught both as bad input and as what `open` would have raised.
class MissingFileError(FormatError, FileNotFoundError):
    pass


class DirectoryError(FormatError, IsADirectoryError):
    pass


class UnreadableFileError(FormatError, OSError):
    pass


def quoted(text: str) -> str:
    """Text from a file, short enough for a message and with invisible characters spelt out."""
    text = text.strip()
    return repr(text if len(text) <= 70 else text[:70] + "…")
