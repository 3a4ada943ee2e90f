-- One row per segment, coverage and date at which the files value any claim.
select segment, coverage, valuation_date, count(*) as rows
from claims
where inferred is null
group by all
order by all
