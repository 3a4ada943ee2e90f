-- `exposures`, condensed in one scan: a row per town, segment, coverage, year and month, kept apart as in
-- experience_cells.sql. Records with dates and no year were earned into months as they were read.
select
    town,
    segment,
    coverage,
    year,
    month,
    if(class_factor is null, class, null) as class,
    total(exposure) as exposure,
    total(exposure * class_factor) / nullif(total(exposure), 0) as class_factor,
    total(exposure * symbol_factor) / nullif(total(exposure), 0) as symbol_factor,
    total(premium) as premium,
    count(*) as rows,
    min(file_row_number) as file_row_number
from exposures as records
group by
    1, 2, 3, 4, 5, 6,
    (records.exposure < 0)::int + 2 * (records.class_factor is null)::int + 4 * (records.symbol_factor is null)::int
order by all
