-- The records of the years from $first_year to $last_year, up to $as_of; all of them if they are undated.
from records
where $last_year is null
    or (year between $first_year and $last_year and make_date(year, coalesce(month, 1), 1) <= $as_of)
