"""Users' files in, typed tables out."""

from statplan.readers.account import Reading
from statplan.readers.files import find_files
from statplan.readers.table import read_table

__all__ = ["Reading", "find_files", "read_table"]
