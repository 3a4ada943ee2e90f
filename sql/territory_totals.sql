-- One row per town, coverage, year and fate of the source's records, straight from the input tables.
-- Either `experience` or `exposures` and `claims` have rows. A record's `part` is the share of it that is in
-- the period: exposure with no month is earned evenly through its year.
with known as (
    select *, coalesce(inferred like 'closed%', false) as closing
    from (from claims union all by name select null::varchar as inferred, null::double as claim_count where false)
    where valuation_date <= $as_of
),

lines as (
    select
        segment,
        coverage,
        arg_max_null(town, valuation_date) as town,
        arg_max(accident_date, valuation_date) as accident_date,
        arg_max(coalesce(claim_count, 1), valuation_date) as claims,
        arg_max(paid + coalesce(case_reserve, 0), valuation_date) as losses,
        last_day(max(valuation_date) filter (not closing)) as listed
    from known
    group by segment, coverage, claim_id
),

records as (
    select 'experience' as "table", town, coverage, year, month, exposure, claims, losses, true as chosen,
        exposure = 0 and claims > 0 and catastrophe is null as unexposed
    from experience
    union all by name
    select 'exposures' as "table", town, coverage, year, month, exposure,
        len($segments) = 0 or list_contains($segments::varchar[], segment) as chosen
    from exposures
    union all by name
    select 'claims' as "table", town, coverage, year(accident_date) as year, month(accident_date) as month,
        claims, losses, len($segments) = 0 or list_contains($segments::varchar[], segment) as chosen,
        $by_runs and listed < max(listed) over (partition by segment) as carried
    from lines
)

select
    "table",
    coverage as segment,
    town,
    year,
    chosen,
    coalesce(carried, false) as carried,
    case
        when $last_year is null then 1
        when year is null or year not between $first_year and $last_year then 0
        when year < year($as_of::date) then 1
        when year > year($as_of::date) then 0
        when month is null and "table" = 'exposures' then month($as_of::date) / 12
        else (coalesce(month, 1) <= month($as_of::date))::int
    end::double as part,
    total(exposure) as exposure,
    total(claims) as claims,
    total(losses) as losses,
    coalesce(total(if(unexposed, claims, 0)), 0) as unexposed_claims
from records
group by all
order by all
