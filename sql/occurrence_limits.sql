-- One row per segment and policy limit, with its occurrences now above the Pareto threshold.
-- A blank limit is unlimited. A segment in which no limit is known has no rows.
select segment, coalesce("limit", 'infinity'::double) as policy_limit, count(*) as weight
from occurrences
where until = 9999 and loss > $threshold
group by segment, "limit"
qualify count("limit") over (partition by segment) > 0
order by all
