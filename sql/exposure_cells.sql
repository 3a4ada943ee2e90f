-- `exposures`, earned and condensed in one scan: a row per town, segment, coverage, year and month, kept
-- apart as in experience_cells.sql. A record with no year is earned evenly by day between its dates.
with records as (
    select
        town,
        segment,
        coverage,
        year,
        month,
        if(year is null, start_date, null) as first_day,
        -- The gate refuses a longer term; the bound keeps it from being spelt out month by month first.
        if(year is null, least(greatest(end_date, start_date + 1), start_date + 30 * 366), null) as end_day,
        if(class_factor is null, class, null) as class,
        (exposure < 0)::int + 2 * (class_factor is null)::int + 4 * (symbol_factor is null)::int as kind,
        total(exposure) as exposure,
        total(exposure * class_factor) as by_class,
        total(exposure * symbol_factor) as by_symbol,
        total(premium) as premium,
        count(*) as rows,
        min(file_row_number) as file_row_number
    from exposures
    group by all
),

months as (
    select
        *,
        unnest(if(
            first_day is null,
            [null],
            generate_series(date_trunc('month', first_day), (end_day - 1)::timestamp, interval 1 month)
        ))::date as month_start
    from records
),

shares as (
    select
        * replace (
            coalesce(year(month_start), year) as year,
            coalesce(month(month_start), month) as month,
            if(month_start > first_day, 0, rows) as rows
        ),
        coalesce(
            (least(end_day, last_day(month_start) + 1) - greatest(first_day, month_start)) / (end_day - first_day),
            1
        ) as share
    from months
)

select
    town,
    segment,
    coverage,
    year,
    month,
    class,
    total(share * exposure) as exposure,
    total(share * by_class) / nullif(total(share * exposure), 0) as class_factor,
    total(share * by_symbol) / nullif(total(share * exposure), 0) as symbol_factor,
    total(share * premium) as premium,
    sum(rows)::bigint as rows,
    min(file_row_number) as file_row_number
from shares
group by town, segment, coverage, year, month, class, kind
order by all
