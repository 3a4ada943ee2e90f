-- One row per coverage whose claims are mostly known one by one, or a few to a policy: the variance of one
-- claim's cost, over the square of its mean.
with small as (
    select coverage, year, claims, losses from items where claims between 1 and $policy_claims and losses is not null
),

means as (
    select coverage, year, total(losses) / total(claims) as mean from small group by all having total(losses) > 0
),

variances as (
    select small.coverage, total(claims) as counted, total((losses / mean - claims) ** 2) / total(claims) as claim_variance
    from small
    join means on small.coverage = means.coverage and small.year is not distinct from means.year
    group by all
)

select coverage, claim_variance
from variances
join (select coverage, total(claims) as claims from items where losses is not null group by all) using (coverage)
where counted >= 30 and counted >= claims / 2
order by all
