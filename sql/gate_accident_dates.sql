-- One row per claim whose rows disagree on the accident date, up to 1,000.
-- Claims are grouped by a hash first, which needs far less memory than their text.
with suspects as (
    select hash(segment, coverage, claim_id) as claim
    from claims
    group by claim
    having min(accident_date) < max(accident_date)
)

select
    claim_id,
    min(accident_date) as earliest,
    max(accident_date) as latest,
    max(accident_date) - min(accident_date) as days_apart,
    count(*) as rows,
    min(file_row_number) as file_row_number
from claims
where hash(segment, coverage, claim_id) in (from suspects)
group by segment, coverage, claim_id
order by days_apart desc, claim_id
limit 1000
