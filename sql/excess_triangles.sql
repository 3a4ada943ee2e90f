-- One row per segment, retention, origin and age, from each occurrence's own excess.
-- A cell that no occurrence reaches is 0; one valued before the data begin is absent.
with runs as (
    select segment, origin, retention, since, until,
        sum(claims) as claims, total(reported) as reported, total(paid) as paid
    from excesses
    group by all
),
cells as (
    select *, month_number - (origin * 12 + $offset) as age
    from retentions
    join calendar using (segment)
    where age > 0
)
select
    cells.segment,
    cells.retention,
    cells.origin::varchar as origin,
    age,
    deflated,
    coalesce(sum(claims), 0) as claims,
    coalesce(total(reported), 0) as reported,
    coalesce(total(paid), 0) as paid
from cells
left join runs
    on (runs.segment, runs.origin, runs.retention) = (cells.segment, cells.origin, cells.retention)
    and year >= since and year < until
group by all
order by all
