-- One row per town and coverage with records of no year, in a table whose other records have one.
select town, coverage, total(exposure) as exposure, 0 as years, sum(rows) as rows, min(file_row_number) as file_row_number
from cells
where year is null and exists (select 1 from cells where year is not null)
group by all
order by town, coverage
