-- One row per segment, origin, age and interval of reported loss, above `lower` and up to `upper`.
-- An occurrence with no loss is not counted, though its expense and recoveries are.
with sized as (
    select *, coalesce(list_max(list_filter($endpoints, lambda endpoint: endpoint < loss)), 0) as lower
    from occurrences
),
runs as (
    select segment, origin, lower, since, until,
        count(*) filter (loss > 0) as claims, total(loss) as losses, total(alae) as alae
    from sized
    group by all
)
select
    runs.segment,
    origin::varchar as origin,
    month_number - (origin * 12 + $offset) as age,
    lower,
    list_min(list_filter($endpoints, lambda endpoint: endpoint > lower)) as upper,
    sum(claims) as claims,
    total(losses) as losses,
    total(alae) as alae
from runs
join calendar on calendar.segment = runs.segment and year >= since and year < until
where age > 0
group by all
order by all
