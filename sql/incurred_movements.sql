-- One row per coverage, accident year and whole years back from $as_of: the change in incurred losses.
with balances as (
    select
        coverage,
        year(accident_date) as year,
        datediff('month', valuation_date, $as_of) // 12 as years_back,
        paid + coalesce(case_reserve, 0) as incurred,
        lag(paid + coalesce(case_reserve, 0)) over claim as before
    from claims
    where valuation_date <= $as_of and (len($segments) = 0 or list_contains($segments::varchar[], segment))
    window claim as (partition by segment, coverage, claim_id order by valuation_date)
)

select coverage, year, years_back, total(incurred - coalesce(before, 0)) as incurred, count(before) as revalued
from balances
group by all
order by all
