-- One row per date at which any claim is valued.
select valuation_date, count(*) as rows
from claims
group by all
order by all
