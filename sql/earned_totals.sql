-- One row per segment and span of months in which premium is earned: a month, or a whole year.
select
    if($by_coverage, segment || ' / ' || coverage, segment) as segment,
    12 * year + coalesce(month, 1) as first_month,
    12 * year + coalesce(month, 12) as last_month,
    total(premium) as premium,
    total(exposure) as exposure
from exposures
group by all
order by all
