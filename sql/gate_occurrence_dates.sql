-- One row per occurrence whose claims differ in accident date; the 1,000 that differ most.
select
    segment,
    occurrence_id,
    min(accident_date) as earliest,
    max(accident_date) as latest,
    max(accident_date) - min(accident_date) as days_apart
from claims
where occurrence_id <> ''
group by segment, occurrence_id
having days_apart > 0
order by days_apart desc, segment, occurrence_id
limit 1000
