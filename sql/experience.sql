-- One row per town, coverage and month, from earned exposure and each claim's capped losses.
-- Offsets, exposure that lacks a factor, and claims coded to a catastrophe keep rows of their own.
with rated as (
    select coverage, count(class_factor) > 0 as by_class, count(symbol_factor) > 0 as by_symbol
    from exposure_cells
    group by all
),

records as (
    select
        town,
        coverage,
        year,
        unnest(if(month is null, range(1, 13), [month])) as month,
        class,
        exposure / if(exposure_cells.month is null, 12, 1) as exposure,
        class_factor,
        symbol_factor,
        premium / if(exposure_cells.month is null, 12, 1) as premium,
        0 as claims,
        0 as losses,
        (exposure_cells.exposure < 0)::int
        + 2 * (by_class and class_factor is null)::int + 4 * (by_symbol and symbol_factor is null)::int as kind
    from exposure_cells
    join rated using (coverage)
    where len($segments) = 0 or list_contains($segments::varchar[], segment)

    union all by name

    select town, coverage, year, month, catastrophe, 0 as exposure, claims, losses, 0 as kind
    from items
)

select
    town,
    coverage,
    year,
    month,
    class,
    catastrophe,
    total(exposure) as exposure,
    total(claims) as claims,
    total(losses) as losses,
    total(exposure * class_factor) / nullif(total(if(class_factor is null, 0, exposure)), 0) as class_factor,
    total(exposure * symbol_factor) / nullif(total(if(symbol_factor is null, 0, exposure)), 0) as symbol_factor,
    total(premium) as premium
from records
where make_date(year, month, 1) <= $as_of
group by town, coverage, year, month, class, catastrophe, kind
order by all
