"""Second stage: find the table among the cells, its headers, and its rows of data."""
