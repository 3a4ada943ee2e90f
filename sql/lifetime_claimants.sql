-- One row per lifetime claimant known at $as_of: the latest evaluation, with what `claims` says of it.
with evaluations as (
    select * replace (coalesce(valuation_date, $as_of) as valuation_date), valuation_date is null as undated
    from lifetime_claims
    where coalesce(valuation_date, $as_of) <= $as_of and accident_date <= $as_of
    qualify row_number() over (partition by claim_id order by lifetime_claims.valuation_date desc nulls last) = 1
),

-- A claim may have a balance under each of several coverages.
own as (
    select claims.*
    from claims join evaluations using (claim_id)
    where evaluations.segment in ('all', claims.segment)
),

balances as (
    select
        claim_id,
        segment,
        coverage,
        occurrence_id,
        accident_date,
        "limit",
        lower(status) = 'closed' as closed,
        paid + if($include_alae, coalesce(alae_paid, 0), 0) as paid,
        coalesce(case_reserve, 0) + if($include_alae, coalesce(alae_reserve, 0), 0) as outstanding
    from (
        from own
        union all
        from (from claims semi join own using (segment, occurrence_id)) anti join own using (segment, claim_id)
    )
    where valuation_date <= $as_of
    qualify row_number() over (partition by claim_id, segment, coverage order by valuation_date desc) = 1
),

found as (
    select
        claim_id,
        count(distinct segment) as segments_found,
        min(segment) as segment,
        min(coverage) as coverage,
        min(occurrence_id) as occurrence_id,
        min(accident_date) as accident_date,
        total(paid) as paid,
        min("limit") as "limit",
        bool_and(closed) as closed
    from balances semi join own using (segment, claim_id)
    group by claim_id
),

others as (
    select segment, occurrence_id, total(paid + outstanding) as incurred
    from balances anti join own using (segment, claim_id)
    group by all
)

select
    evaluations.* replace (
        coalesce(found.segment, evaluations.segment) as segment,
        coalesce(found.accident_date, evaluations.accident_date) as accident_date,
        coalesce(evaluations.occurrence_id, found.occurrence_id, claim_id) as occurrence_id,
        coalesce(found.paid, evaluations.paid) as paid
    ),
    evaluations.paid as stated_paid,
    coalesce(segments_found, 0) as segments_found,
    found.coverage,
    found.limit is not null as limited,
    coalesce(found.closed, false) as closed_in_claims,
    others.incurred as other_claims
from evaluations
left join found using (claim_id)
left join others on others.segment = found.segment and others.occurrence_id = found.occurrence_id
order by claim_id
