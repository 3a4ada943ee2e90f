-- `claim_counts` added up, apart where its year is after $last_year or its risk has no exposure at all.
with dated as (
    select *, coalesce(period > $last_year and period between $first_year and $last_possible, false) as later
    from claim_counts
),

risks as (
    select later, total(exposure * risks) as exposure, total(claims * risks) as claims
    from dated
    group by later, risk, risk is null and exposure > 0
)

select later, risks.exposure > 0 as exposed, total(exposure) as exposure, total(claims) as claims
from risks
group by 1, 2
order by all
