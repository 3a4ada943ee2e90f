-- One row per claim in `claims`, at its last balance by $as_of, with the columns of `experience`.
with counted as not materialized (
    from claims union all by name select null::double as claim_count where false  -- older readings lack it
),

balances as (
    select
        coverage,
        arg_max(
            {
                town: town,
                accident_date: accident_date,
                catastrophe: catastrophe,
                claims: coalesce(claim_count, 1),
                losses: paid + coalesce(case_reserve, 0)
            },
            valuation_date
        ) as last
    from counted
    where valuation_date <= $as_of and (len($segments) = 0 or list_contains($segments::varchar[], segment))
    group by segment, coverage, claim_id
)

select
    last.town as town,
    coverage,
    year(last.accident_date) as year,
    month(last.accident_date) as month,
    null::varchar as class,
    last.catastrophe as catastrophe,
    last.claims as claims,
    last.losses as losses
from balances
