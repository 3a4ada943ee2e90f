-- One row per town, coverage and year whose exposure has moved from the year before by more than the limit.
-- Under 10 units in both years, a policy or two would do that.
with yearly as (
    select town, coverage, year, total(exposure) as exposure, min(file_row_number) as file_row_number
    from cells
    where year is not null
    group by all
),

years as (
    select year from yearly group by year qualify lag(year) over (order by year) is not null
),

pairs as (
    select
        town,
        coverage,
        years.year,
        coalesce(total(exposure * (yearly.year = years.year - 1)::int), 0) as year_before,
        coalesce(total(exposure * (yearly.year = years.year)::int), 0) as exposure,
        arg_max(file_row_number, yearly.year) as file_row_number
    from years
    join yearly on yearly.year in (years.year - 1, years.year)
    group by all
)

select *, abs(exposure - year_before) - $exposure_jump * year_before as beyond_limit
from pairs
where greatest(exposure, year_before) >= 10 and beyond_limit > 0
order by beyond_limit desc, town, coverage, year
