-- One row per town, coverage, year and class within the period, kept apart as in experience_cells.sql.
select
    town,
    coverage,
    year,
    class,
    total(exposure) as exposure,
    total(claims) as claims,
    total(losses) as losses,
    total(exposure * class_factor) / nullif(total(exposure), 0) as class_factor,
    total(exposure * symbol_factor) / nullif(total(exposure), 0) as symbol_factor,
    total(premium) as premium
from cells
group by
    town, coverage, year, class,
    cells.exposure < 0, cells.losses is null, cells.class_factor is null, cells.symbol_factor is null
order by all
