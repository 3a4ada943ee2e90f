-- One row per segment: what its occurrences lack.
with starts as (select segment, min(month_number) as first_valued from calendar group by all)
select
    segment,
    count(*) filter (origin is null and until = 9999) as undated,
    bool_or(loss + alae <> paid + alae_paid) as has_reserves,
    first_valued - (min(origin) * 12 + $offset) as first_age,
    (first_valued - 1 - $offset) // 12 as first_whole
from occurrences
join starts using (segment)
group by segment, first_valued
order by segment
