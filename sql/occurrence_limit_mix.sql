-- One row per segment, origin and policy limit: its occurrences, and how far the largest now exceeds it.
-- A limit that is blank or 0 is unlimited.
with latest as (
    select * replace (coalesce(nullif("limit", 0), 'infinity'::double) as "limit")
    from occurrences
    where until = 9999
)
select
    segment,
    origin::varchar as origin,
    "limit",
    count(*) as occurrences,
    total(loss) as loss,
    total(alae) as alae,
    max(greatest(loss, paid) / "limit") as loss_to_limit,
    max(greatest(loss + alae, paid + alae_paid) / "limit") as whole_to_limit
from latest
group by all
order by all
