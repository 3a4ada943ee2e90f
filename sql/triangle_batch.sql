-- One row per origin and valuation of the segments in one batch.
select *
from triangles
where segment in (select segment from batch)
order by segment, origin, age, valuation
