-- One row per town, coverage and year whose exposure does not add up to more than zero.
select town, coverage, year, total(exposure) as exposure, sum(rows) as rows, min(file_row_number) as file_row_number
from cells
group by all
having total(cells.exposure) <= 0
order by town, coverage, year
