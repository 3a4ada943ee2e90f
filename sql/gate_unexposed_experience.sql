-- One row per town, coverage and year that has claims or losses, and exposure that is not above zero.
select
    town,
    coverage,
    year,
    total(claims) as claims,
    total(losses) as losses,
    round(total(exposure), 9) as exposure,
    sum(rows) as rows,
    min(file_row_number) as file_row_number
from cells
group by all
having total(cells.exposure) <= 1e-9 and (total(cells.claims) <> 0 or total(cells.losses) <> 0)
order by abs(total(cells.losses)) desc, town, coverage, year
