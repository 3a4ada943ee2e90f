-- Each record that has claims, with its `cap` on one claim and the `excess` of its losses over that.
-- A record of many claims hides their sizes. It is taken to hold one large claim if it is still five times
-- the usual cost without the capped part, and its other claims are then taken at the usual cost.
with summaries as (
    select town, coverage, losses / claims as average from items where claims > $policy_claims and losses is not null
),

usual as (
    select town, coverage, greatest(any_value(overall), if(count(*) >= 3, median(average), 0)) as usual
    from summaries
    join (select coverage, median(average) as overall from summaries group by all) using (coverage)
    group by all
)

select
    items.*,
    cap,
    greatest(
        0,
        losses - greatest(claims, 1) * cap,
        if(claims > $policy_claims and usual > 0 and losses > cap + 5 * (claims - 1) * usual, losses - cap - (claims - 1) * usual, 0)
    ) as excess
from items
left join caps using (coverage)
left join usual using (town, coverage)
