-- One row per town, coverage, year and side of the hold-out test, with unknown losses kept apart.
-- A policy's or a claim's record is drawn whole, by its place among the sorted `items`. A summary is not
-- drawn here, and its `held` is null.
select
    town,
    coverage,
    year,
    if(abs(claims) > $policy_claims, null, (md5_number_lower($seed || ' ' || file_row_number) % 1000 < 1000 * $share)::int) as held,
    total(claims) as claims,
    total(losses) as losses
from items
group by 1, 2, 3, 4, items.losses is null
order by all
