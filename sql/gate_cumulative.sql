-- One row per segment with five or more changes in paid: the share of them that are falls.
with changes as (
    select segment, paid - lag(paid) over (partition by segment, origin order by valuation, age) as change
    from triangles
)

select segment, count(*) filter (change < 0) / count(change) as share_falling
from changes
group by segment
having count(change) >= 5
order by segment
