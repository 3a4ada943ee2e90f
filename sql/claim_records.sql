-- One row per class and whole record (claims, exposure), with the number of risks that have it.
-- A risk that changes class has a record in each.
with records as (
    select class, sum(claims) as claims, total(exposure) as exposure, 1 as risks
    from claim_counts
    where risk is not null
    group by class, risk
    union all
    select class, claims, exposure, risks
    from claim_counts
    where risk is null
)

select class, claims::bigint as claims, exposure, sum(risks)::bigint as risks
from records
group by all
order by all
