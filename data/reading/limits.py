"""How much is read. Each limit is checked before the memory is spent."""

from dataclasses import dataclass

from ..basics.errors import InputError

GB = 2**30
MOST_ROWS = 25_000_000
MOST_BYTES = 8 * GB  # of one layer's files, once unpacked
MOST_WHOLE_BYTES = 2 * GB  # of a workbook or a vector file, which cannot be read in parts
MOST_JSON_BYTES = GB // 2  # of records, which take ten times their size while they are read
MOST_SHEET_CELLS = 50_000_000
MOST_FILES = 10_000


@dataclass
class Allowance:
    """What is left for one layer, over all its files."""

    name: str
    rows: int = 0
    size: int = 0
    files: int = 0

    def spend(self, *, rows: int = 0, size: int = 0, files: int = 0) -> None:
        self.rows, self.size, self.files = self.rows + rows, self.size + size, self.files + files
        for spent, most, limit in (
            (self.rows, MOST_ROWS, f"{MOST_ROWS:,} rows"),
            (self.size, MOST_BYTES, f"{MOST_BYTES / GB:g} GB once unpacked"),
            (self.files, MOST_FILES, f"{MOST_FILES:,} files"),
        ):
            if spent > most:
                raise InputError(f"{self.name} is over the limit of {limit}. Export fewer years.")


def check_whole(name: str, size: int, most: int = MOST_WHOLE_BYTES) -> None:
    if size > most:
        raise InputError(
            f"{name} is over the limit of {most / GB:g} GB, once unpacked, for its "
            "kind of file. Save it as CSV or Parquet."
        )
