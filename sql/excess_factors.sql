-- One row per segment, retention and interval: the dollar-weighted factor over the origins seen at both ages.
-- Intervals are a year long if any are; else of the commonest length. Ages off that cycle are passed over.
with gaps as (
    select segment, age, lead(age) over (partition by segment, origin order by age) - age as months
    from (select distinct segment, origin, age from excess_triangles)
),
cycles as (
    select segment, months, age % months as phase
    from gaps
    where months is not null
    group by segment, months, phase
    qualify row_number() over (partition by segment order by months = 12 desc, count(*) desc, months, phase) = 1
)
select
    earlier.segment,
    earlier.retention,
    earlier.age as age_from,
    later.age as age_to,
    total(later.reported) / total(earlier.reported) as factor,
    total(earlier.claims) as claims
from excess_triangles as earlier
join cycles on cycles.segment = earlier.segment and earlier.age % months = phase
join excess_triangles as later
    on (later.segment, later.retention, later.origin) = (earlier.segment, earlier.retention, earlier.origin)
    and later.age = earlier.age + months
group by earlier.segment, earlier.retention, earlier.age, later.age
having total(earlier.reported) > 0
order by all
