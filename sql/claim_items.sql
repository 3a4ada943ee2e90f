-- One row per claim in `claims`, at its last balance by $as_of, with the columns of `experience`.
with counted as not materialized (
    from claims union all by name select null::double as claim_count where false  -- older readings lack it
),

balances as (
    select
        segment,
        coverage,
        claim_id,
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
    segment,
    claim_id,
    last.town as town,
    coverage,
    year(last.accident_date) as year,
    month(last.accident_date) as month,
    last.catastrophe as catastrophe,
    null::double as symbol_factor,
    last.claims as claims,
    last.losses as losses
from balances
