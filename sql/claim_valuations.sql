-- One row per segment, coverage and date at which the files value any claim.
select segment, coverage, valuation_date, count(*) as rows
from (from claims union all by name select null::varchar as inferred where false)  -- older readings lack it
where inferred is null
group by all
order by all
