-- One row per segment, coverage and month: the premium and exposure earned in it.
-- A record is earned evenly by day between its dates, or in its month, or evenly over the months of its
-- year up to $last_month, where the claims end.
with records as (
    select
        segment,
        coverage,
        if(start_date is not null and end_date is not null, start_date, null) as first_day,
        if(start_date is not null and end_date is not null, greatest(end_date, start_date + 1), null) as end_day,
        coalesce(year, year(start_date)) as year,
        coalesce(month, if(year is null, month(start_date), null)) as month,
        total(premium) as premium,
        total(exposure) as exposure
    from exposures
    group by all
),

months as (
    select
        *,
        unnest(case
            when first_day is not null then generate_series(
                12 * year(first_day) + month(first_day), 12 * year(end_day - 1) + month(end_day - 1)
            )
            when month is not null then [12 * year + month]
            else generate_series(12 * year + 1, greatest(least(12 * year + 12, $last_month), 12 * year + 1))
        end) as number
    from records
),

shares as (
    select
        *,
        make_date((number - 1) // 12, (number - 1) % 12 + 1, 1) as month_start,
        case
            when first_day is not null
                then (least(end_day, last_day(month_start) + 1) - greatest(first_day, month_start))
                    / (end_day - first_day)
            when month is not null then 1
            else 1 / greatest(least(12, $last_month - 12 * year), 1)
        end as share
    from months
)

select segment, coverage, number as month, total(share * premium) as premium, total(share * exposure) as exposure
from shares
group by all
order by all
