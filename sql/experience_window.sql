-- The condensed experience of the years from $first_year to $last_year, up to $as_of; all of it if undated.
select town, coverage, year, month, class, catastrophe, exposure, claims, losses, class_factor, symbol_factor, premium
from cells
where $last_year is null
    or (year between $first_year and $last_year and make_date(year, coalesce(month, 1), 1) <= $as_of)
order by all
