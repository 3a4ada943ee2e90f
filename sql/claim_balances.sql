-- One row per segment, month and kind of last row: each claim's last balances by $as_of, added up.
-- The triangles are built from changes between rows. This takes the last row alone, and so checks them.
with known as (
    select
        *,
        paid + if($include_alae, coalesce(alae_paid, 0), 0) as all_paid,
        coalesce(case_reserve, 0) + if($include_alae, coalesce(alae_reserve, 0), 0) as outstanding,
        coalesce(inferred like 'closed%', false) as closing  -- added by `absent`
    from (from claims union all by name select null::varchar as inferred where false)  -- older readings lack it
    where valuation_date <= $as_of
),

lines as (
    select
        segment,
        coverage,
        claim_id,
        max(valuation_date) filter (not closing) as listed,
        arg_max(all_paid, valuation_date) filter (not closing) as listed_paid,
        arg_max(all_paid, valuation_date) as paid,
        arg_max(outstanding, valuation_date) as case_reserve,
        arg_max(coalesce(lower(status) = 'closed', false), valuation_date) as closed,
        count(case_reserve) > 0 as has_reserves
    from known
    group by all
)

select
    if($by_coverage, segment || ' / ' || coverage, segment) as segment,
    12 * year(listed) + month(listed) as month,
    claimants.claim_id is not null as lifetime,
    closed and lines.case_reserve > 0.005 as closed_with_reserve,
    count(*) as claims,
    total(listed_paid) as listed_paid,
    total(paid) as paid,
    total(lines.case_reserve) as case_reserve,
    bool_or(has_reserves) as has_reserves,
    max(paid + lines.case_reserve) as largest,
    arg_max(claim_id, (paid + lines.case_reserve, claim_id)) as largest_claim
from lines
left join (select distinct segment::varchar as segment, claim_id::varchar as claim_id from claimants) as claimants
    using (segment, claim_id)
group by all
order by all
