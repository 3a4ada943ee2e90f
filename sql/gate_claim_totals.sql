-- One row per town, coverage and year whose claims add up to less than zero.
select town, coverage, year, total(claims) as claims, sum(rows) as rows, min(file_row_number) as file_row_number
from cells
group by all
having total(cells.claims) < 0
order by town, coverage, year
