-- One row per segment, coverage, accident month and valuation month: the change in the claims' balances.
-- A balance stands from its own valuation until the claim's next, so a claim need only be listed when it
-- moves. Months are numbered as in statplan.reserving.periods; accident_start is the month before.
with balances as (
    select
        segment,
        coverage,
        12 * year(accident_date) + month(accident_date) - 1 as accident_start,
        valuation_date,
        lead(valuation_date) over (partition by claim_id, segment, coverage order by valuation_date) as until,
        paid,
        case_reserve,
        alae_paid,
        alae_reserve,
        lower(status) = 'closed' as closed
    from claims
),

spells as (
    select
        segment,
        coverage,
        accident_start,
        12 * year(valuation_date) + month(valuation_date) as since,
        12 * year(until) + month(until) as until,
        total(paid) as paid,
        total(case_reserve) as case_reserve,
        total(alae_paid) as alae_paid,
        total(alae_reserve) as alae_reserve,
        count(*) as claims,
        sum(closed::int) as closed
    from balances
    group by all
)

select
    segment,
    coverage,
    accident_start,
    if(sign = 1, since, until) as month,
    total(sign * paid) as paid,
    total(sign * case_reserve) as case_reserve,
    total(sign * alae_paid) as alae_paid,
    total(sign * alae_reserve) as alae_reserve,
    sum(sign * claims)::bigint as reported_claims,
    sum(sign * closed)::bigint as closed_claims
from spells, (values (1), (-1)) as signs (sign)
where sign = 1 or until is not null
group by all
order by all
