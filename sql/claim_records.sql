-- One row per class and whole record (claims, exposure), with the number of risks that have it.
-- By class, a risk that changes class has a record in each. Otherwise all are of one class.
with classed as (
    select * replace (if($by_class, class, 'all') as class)
    from claim_counts
),

records as (
    select class, sum(claims) as claims, total(exposure) as exposure, 1 as risks
    from classed
    where risk is not null
    group by class, risk
    union all
    select class, claims, exposure, risks
    from classed
    where risk is null
)

select class, claims::bigint as claims, exposure, sum(risks)::bigint as risks
from records
group by all
order by all
