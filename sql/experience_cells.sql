-- `experience`, condensed in one scan: a row per town, coverage, year and month.
-- Rows stay apart where an average would hide a blank or be upset by an offset, and classes stay apart
-- where their factors are still to be found.
select
    town,
    coverage,
    year,
    month,
    if(class_factor is null, class, null) as class,
    catastrophe,
    total(exposure) as exposure,
    total(claims) as claims,
    total(losses) as losses,
    total(exposure * class_factor) / nullif(total(exposure), 0) as class_factor,
    total(exposure * symbol_factor) / nullif(total(exposure), 0) as symbol_factor,
    total(premium) as premium,
    count(*) as rows,
    min(file_row_number) as file_row_number
from experience as records
group by
    1, 2, 3, 4, 5, 6,
    (records.exposure < 0)::int + 2 * (records.losses is null)::int
    + 4 * (records.class_factor is null)::int + 8 * (records.symbol_factor is null)::int
order by all
