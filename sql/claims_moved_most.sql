-- One row per claim, for the ten whose incurred amount moved most between months $earlier and $now.
-- A claim's balances stand from one row until its next. With no case reserves, incurred is paid.
with balances as (
    select
        segment,
        coverage,
        claim_id,
        accident_date,
        valuation_date,
        12 * year(valuation_date) + month(valuation_date) <= $earlier as is_earlier,
        paid + if($include_alae, coalesce(alae_paid, 0), 0) as paid_to_date,
        paid_to_date + coalesce(case_reserve, 0) + if($include_alae, coalesce(alae_reserve, 0), 0) as incurred_to_date
    from claims
    where 12 * year(valuation_date) + month(valuation_date) <= $now
),

by_coverage as (
    select
        segment,
        claim_id,
        arg_max(accident_date, valuation_date) as accident_date,
        coalesce(arg_max(paid_to_date, valuation_date) filter (is_earlier), 0) as opening_paid,
        coalesce(arg_max(incurred_to_date, valuation_date) filter (is_earlier), 0) as opening_incurred,
        arg_max(paid_to_date, valuation_date) as paid,
        arg_max(incurred_to_date, valuation_date) as incurred
    from balances
    group by segment, coverage, claim_id
),

moved as (
    select
        segment,
        claim_id,
        min(accident_date) as accident_date,
        round(total(opening_incurred), 6) as opening_incurred,
        round(total(incurred), 6) as incurred,
        round(total(incurred - opening_incurred), 6) as change,
        round(total(paid - opening_paid), 6) as payments
    from by_coverage
    group by segment, claim_id
)

select row_number() over (order by abs(change) desc, segment, claim_id) as rank, *
from moved
where change != 0
order by rank
limit 10
