-- The rows of a rating input that are not of a year after the valuation date.
select *
from periods
where period is null or period <= $year or period not between $first_year and $last_year
order by all
