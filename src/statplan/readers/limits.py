"""Sizes well above real use, past which a file is refused before it can exhaust the machine."""

LINE_CHARACTERS = 100_000
COLUMNS = 2_000
UNPACKED_BYTES = 100 * 10**9
UNPACKED_RATIO = 200  # times the packed size, once past RATIO_FREE_BYTES
RATIO_FREE_BYTES = 100 * 10**6
WORKBOOK_BYTES = 10**9  # unpacked
SHEET_CELLS = 20_000_000  # in the rectangle around a sheet's values
TRIANGLE_CELLS = 1_000_000  # origins times ages, gaps included
FIRST_YEAR, LAST_YEAR = 1800, 2200
HEADER_LINES = 100  # searched for the header
REJECTIONS_LISTED = 100_000  # for each file; all are counted
