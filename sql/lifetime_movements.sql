-- One row per lifetime claim, coverage and valuation in `claims`: the change in its balances.
with balances as (
    select
        claim_id,
        segment,
        claims.coverage,
        claims.valuation_date,
        12 * year(claims.accident_date) + month(claims.accident_date) as accident_month,
        claims.paid + if($include_alae, coalesce(alae_paid, 0), 0) as paid,
        coalesce(case_reserve, 0) + if($include_alae, coalesce(alae_reserve, 0), 0) as outstanding
    from claims join claimants using (segment, claim_id)
)

select
    claim_id,
    segment,
    accident_month,
    12 * year(valuation_date) + month(valuation_date) as month,
    paid - lag(paid, 1, 0) over history as paid,
    paid + outstanding - lag(paid + outstanding, 1, 0) over history as incurred
from balances
window history as (partition by claim_id, coverage order by valuation_date)
order by claim_id, coverage, valuation_date
