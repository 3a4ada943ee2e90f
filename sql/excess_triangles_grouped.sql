-- One row per segment, retention, origin and age, from size intervals (Pinto and Gogol, section 2).
-- Each deflated retention moves to the nearest endpoint that splits none of its origin's intervals.
with ends as (
    select distinct segment, unnest([lower, upper]) as endpoint from size_of_loss
),
intervals as (
    select distinct segment, origin, lower,
        coalesce(upper, lead(lower) over (partition by segment, origin, age order by lower)) as upper
    from size_of_loss
),
clean_ends as (
    select segment, origin, endpoint
    from ends
    join intervals using (segment)
    where endpoint is not null
    group by all
    having not bool_or(lower < endpoint and endpoint < coalesce(upper, 'infinity'::double))
),
nearest as (
    select segment, origin, retention, deflated as wanted, endpoint
    from retentions
    join clean_ends using (segment, origin)
    qualify row_number() over (partition by segment, origin, retention order by abs(endpoint - deflated), endpoint) = 1
),
above as (
    select
        segment, retention, origin, age, wanted, endpoint,
        total(if(lower >= endpoint and losses > 0, claims, 0)) as claims,
        total(if(lower >= endpoint, losses, 0)) as losses,
        total(if(lower >= endpoint, coalesce(alae, 0), 0)) as alae
    from nearest
    join size_of_loss using (segment, origin)
    group by all
)
select
    segment, retention, origin, age, wanted,
    case when retention = 0 and endpoint <= 1 then 0 else endpoint end as deflated,
    claims,
    losses - deflated * claims + case
        when $alae = 'excluded' then 0
        when $alae = 'included' or retention = 0 then alae
        else coalesce(alae * (losses - deflated * claims) / nullif(losses, 0), 0)
    end as reported
from above
order by all
