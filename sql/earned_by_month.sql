-- One row per segment, coverage and month number: the premium and exposure earned in it.
-- `exposures` is the gate's exposure_cells. A cell with no month is spread evenly over the months of its
-- year up to $last_month, where the claims end.
with cells as (
    select
        segment,
        coverage,
        12 * year + coalesce(month, 1) as first_month,
        if(month is null, greatest(least(12, $last_month - 12 * year), 1), 1) as months,
        total(premium) as premium,
        total(exposure) as exposure
    from exposures
    group by all
),

spread as (
    select *, unnest(range(first_month, first_month + months)) as month
    from cells
)

select segment, coverage, month, total(premium / months) as premium, total(exposure / months) as exposure
from spread
group by all
order by all
