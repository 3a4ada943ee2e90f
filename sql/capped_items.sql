-- Each record that has claims, with its `cap` on one claim and the `excess` of its losses over that.
-- Claims coded to one of the $serials are not capped.
-- A record of many claims hides their sizes. It is taken to hold one large claim if it is still five times
-- the usual cost without the capped part, and its other claims are then taken at the usual cost. One with
-- far more claims than the town's other records is a storm, and is not.
with summaries as (
    select town, coverage, losses / claims as average from items where claims > $policy_claims and losses is not null
),

usual as (
    select town, coverage, greatest(any_value(overall), if(count(*) >= 3, median(average), 0)) as _usual
    from summaries
    join (select coverage, median(average) as overall from summaries group by all) using (coverage)
    group by all
),

sizes as (
    select town, coverage, 3 * median(claims) + $policy_claims as _most
    from items
    semi join usual using (town, coverage)
    group by all
)

select
    items.*,
    cap,
    case
        when catastrophe in $serials::varchar[] then 0
        when claims > $policy_claims and claims <= _most and _usual > 0 and losses > cap + 5 * (claims - 1) * _usual
            then losses - cap - (claims - 1) * least(_usual, cap)
        else greatest(losses - greatest(claims, 1) * cap, 0)
    end as excess
from items
left join caps using (coverage)
left join usual using (town, coverage)
left join sizes using (town, coverage)
