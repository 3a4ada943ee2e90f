-- One row per risk and period that claim_counts repeats within a class, up to 1,000.
select risk, period, count(*) - 1 as repeats, count(*) as rows, min(file_row_number) as file_row_number
from claim_counts
where risk is not null and period is not null
group by class, risk, period
having count(*) > 1
order by risk, period, file_row_number
limit 1000
