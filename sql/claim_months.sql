-- One row per segment and month in which any of its claims has a row.
select segment, last_day(valuation_date) as last_day
from claims
group by all
order by all
