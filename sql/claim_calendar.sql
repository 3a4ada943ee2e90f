-- One row per segment and year of valuation: the date at which its claims are looked at that year.
-- That is the anniversary of the as-of date, unless the earlier valuations mostly fall in another
-- month, as year-end snapshots do before a mid-year close. The last row is always the as-of date.
with months as (
    select distinct
        if($by_coverage, segment || ' / ' || coverage, segment) as segment,
        year(valuation_date) as year,
        month(valuation_date) as month
    from claims
    where valuation_date <= $as_of
),
habits as (
    select segment, month, count(*) filter (year < year($as_of)) as years, min(year) as first_year
    from months
    group by all
),
cycles as (
    select
        segment,
        min(first_year * 12 + month) as first_month,
        case
            when 2 * coalesce(max(years) filter (month = month($as_of)), 0) >= max(years) then month($as_of)
            else arg_max(month, years * 100 + month)
        end as month
    from habits
    group by all
),
anniversaries as (
    select
        segment,
        first_month,
        year,
        case when month = month($as_of) and not $closes_month
            then ($as_of + to_years((year - year($as_of))::int))::date
            else last_day(make_date(year, month, 1))
        end as valued,
        year * 12 + month as month_number
    from cycles, range(1900, year($as_of) + 2) as years (year)
)
select
    segment,
    year,
    month(valued) * 100 + case when valued = last_day(valued) then 31 else day(valued) end as month_day,
    least(month_number, year($as_of) * 12 + month($as_of)) as month_number,
    year in (select year from months) or valued >= $as_of as has_rows
from anniversaries
where month_number >= first_month and month_number < year($as_of) * 12 + month($as_of) + 12
order by segment, year
