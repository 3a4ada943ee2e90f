-- One row per segment, coverage, accident month and valuation month: the change in the claims' balances.
-- A balance stands from its own valuation until the claim's next, so a claim need only be listed when it
-- moves. Months are numbered as in statplan.reserving.periods; accident_start is the month before.
-- By report or policy period, that month is the one of the claim's report or of its policy's start.
with dated as not materialized (
    select
        *,
        case $basis when 'accident' then accident_date when 'report' then report_date else policy_date end
            as origin_date
    from claims
),

balances as (
    select
        segment,
        coverage,
        12 * year(origin_date) + month(origin_date) - 1 as accident_start,
        valuation_date,
        lead(valuation_date) over (partition by claim_id, segment, coverage order by valuation_date) as until,
        paid,
        case_reserve,
        alae_paid,
        alae_reserve,
        coalesce(claim_count, 1) as claims,
        lower(status) = 'closed' as closed
    from dated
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
        total(claims) as claims,
        total(closed::int * claims) as closed
    from balances
    group by all
    union all by name
    -- A claim is counted from its report, which may come before its first row.
    select segment, coverage, accident_start, reported as since, listed as until, total(claims) as claims
    from (
        select
            segment,
            coverage,
            arg_min(12 * year(origin_date) + month(origin_date) - 1, valuation_date) as accident_start,
            12 * year(min(report_date)) + month(min(report_date)) as reported,
            12 * year(min(valuation_date)) + month(min(valuation_date)) as listed,
            arg_min(coalesce(claim_count, 1), valuation_date) as claims
        from dated
        where exists (from claims where report_date is not null)
        group by segment, coverage, claim_id
    )
    where reported < listed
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
    total(sign * claims) as reported_claims,
    total(sign * closed) as closed_claims
from spells, (values (1), (-1)) as signs (sign)
where sign = 1 or until is not null
group by all
order by all
