-- One row per segment, origin and valuation, cumulative. An origin with no claim yet is zero, not unknown.
-- Each segment has its own `valuations`. The origins are those known in month $now;
-- later valuations of them are kept, for the back-test.
with claim_changes as (
    select
        if($by_coverage, segment || ' / ' || coverage, segment) as segment,
        accident_start - (accident_start - $offset) % $origin_months as start,
        month,
        total(paid + if($include_alae, coalesce(alae_paid, 0), 0)) as paid,
        total(case_reserve) as case_reserve,
        total(if($include_alae, null, alae_paid)) as alae_paid,
        total(if($include_alae, alae_reserve, null)) as alae_reserve,
        sum(reported_claims) as reported_claims,
        sum(closed_claims) as closed_claims
    from movements
    group by all
),

earnings as (
    select
        if($by_coverage, segment || ' / ' || coverage, segment) as segment,
        month - 1 - (month - 1 - $offset) % $origin_months as start,
        month,
        total(premium) as premium,
        total(exposure) as exposure
    from earned
    group by all
),

known_claims as (
    select segment, start from claim_changes where month <= $now
),

-- Exposure from before the first claim in the file is exposure whose claims we were not given.
known_origins as (
    from known_claims
    union
    select segment, start
    from earnings semi join known_claims using (segment)
    where month <= $now and start >= (select min(start) from known_claims)
),

origins as (
    select segment, unnest(generate_series(min(start), max(start), $origin_months)) as start
    from known_origins
    group by segment
),

-- A column that a segment never fills is unknown; one that it fills for some claims is zero for the rest.
filled as (
    select segment, count(case_reserve) > 0 as has_reserves, count(closed_claims) > 0 as has_status
    from claim_changes
    group by segment
),

changes as (
    from claim_changes
    union all by name
    from earnings
),

cells as (
    select
        segment,
        start,
        valuations.month,
        coalesce(total(paid), 0) as paid,
        coalesce(total(case_reserve), 0) + coalesce(total(alae_reserve), 0) as outstanding,
        total(alae_paid) as alae_paid,
        total(premium) as premium,
        total(exposure) as exposure,
        coalesce(sum(reported_claims), 0) as reported_claims,
        coalesce(sum(closed_claims), 0) as closed_claims
    from origins
    join (select segment as valued_segment, month from valuations) as valuations
        on valued_segment = segment and valuations.month > start
    left join (select * rename (segment as of_segment, start as of_start, month as moved) from changes)
        on of_segment = segment and of_start = start and moved <= valuations.month
    group by segment, start, valuations.month
)

select
    segment,
    case $origin_months
        when 12 then ((start - $offset) // 12)::text
        when 3 then printf('%dQ%d', start // 12, start % 12 // 3 + 1)
        else printf('%d-%02d', start // 12, start % 12 + 1)
    end as origin,
    month - start as age,
    last_day(make_date((month - 1) // 12, (month - 1) % 12 + 1, 1)) as valuation,
    -- Balances that are added and taken away again leave dust, which would pass for development.
    round(paid, 6) as paid,
    if(has_reserves, round(paid + outstanding, 6), null) as incurred,
    if($include_alae, null, round(coalesce(alae_paid, 0), 6)) as alae_paid,
    premium,
    exposure,
    reported_claims,
    if(has_status, closed_claims, null) as closed_claims
from cells join filled using (segment)
order by segment, origin, age
