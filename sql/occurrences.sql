-- One row per occurrence and run of years through which its balances stand: from the valuation of the
-- year `since` until that of the year `until`. A claim with no new row keeps its last balance.
with cycles as (select segment, max(month_day) as month_day, max(last_day) as last_day from calendar group by all),
claim_rows as (
    select
        cycles.segment,
        claims.coverage,
        claims.claim_id,
        nullif(claims.occurrence_id, '') as occurrence_id,
        valuation_date,
        (year(valuation_date) + (month(valuation_date) * 100 + day(valuation_date) > month_day)::int)::int as since,
        accident_date,
        case when $policy then policy_date end as policy_date,
        "limit",
        -- Whole millionths add up exactly, so a balance that returns to a retention is not left a hair above.
        (1e6 * (paid + coalesce(case_reserve, 0)))::bigint as loss,
        (1e6 * (coalesce(alae_paid, 0) + coalesce(alae_reserve, 0)))::bigint as alae,
        (1e6 * paid)::bigint as paid,
        (1e6 * coalesce(alae_paid, 0))::bigint as alae_paid
    from claims
    join cycles on cycles.segment = if($by_coverage, claims.segment || ' / ' || coverage, claims.segment)
    where valuation_date <= last_day
),
-- A claim's latest row says where all of its history belongs. With no occurrence_id, the coverages of one
-- claim number and accident date are one occurrence.
changes as (
    select
        segment,
        coalesce(
            last_value(occurrence_id ignore nulls) over whole,
            claim_id || chr(31) || last_value(accident_date) over whole
        ) as occurrence,
        since,
        last_value(accident_date) over whole as accident_date,
        last_value(policy_date ignore nulls) over whole as policy_date,
        last_value("limit" ignore nulls) over whole as "limit",
        loss - lag(loss, 1, 0) over history as loss,
        alae - lag(alae, 1, 0) over history as alae,
        paid - lag(paid, 1, 0) over history as paid,
        alae_paid - lag(alae_paid, 1, 0) over history as alae_paid
    from claim_rows
    window
        history as (partition by segment, coverage, claim_id order by valuation_date),
        whole as (history rows between unbounded preceding and unbounded following)
),
balances as (
    select
        segment,
        occurrence,
        (hash(occurrence) % $samples)::int as sample,
        min(accident_date) over whole as accident_date,
        min(policy_date) over whole as policy_date,
        max("limit") over whole as "limit",
        since,
        lead(since, 1, 9999) over history as until,
        sum(loss) over history / 1e6 as loss,
        sum(alae) over history / 1e6 as alae,
        sum(paid) over history / 1e6 as paid,
        sum(alae_paid) over history / 1e6 as alae_paid
    from changes
    window
        history as (partition by segment, occurrence order by since),
        whole as (history rows between unbounded preceding and unbounded following)
)
select
    segment,
    (year(origin_date) * 12 + month(origin_date) - 1 - $offset) // 12 as origin,
    occurrence, accident_date, sample, "limit", since, until, loss, alae, paid, alae_paid
from (select *, case when $policy then policy_date else accident_date end as origin_date from balances)
where until > since
