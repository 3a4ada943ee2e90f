-- One row per segment, random group of occurrences, retention and interval:
-- what the group adds to the two sides of the factor.
with runs as (
    select segment, sample, origin, retention, since, until, sum(claims) as claims, total(reported) as reported
    from excesses
    group by all
),
years as (
    select segment, year, month_number
    from calendar
    qualify lead(month_number) over (partition by segment order by year) = month_number + 12
)
select
    runs.segment,
    sample,
    retention,
    month_number - (origin * 12 + $offset) as age_from,
    total(if(since <= year, claims, 0)) as claims,
    total(if(since <= year, reported, 0)) as earlier,
    total(if(until > year + 1, reported, 0)) as later
from runs
join years on years.segment = runs.segment and year + 1 >= since and year < until
where age_from > 0
group by all
order by all
