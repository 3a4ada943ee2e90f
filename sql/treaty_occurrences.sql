-- One row per year of valuation and large occurrence, and one more for the sum of an origin's small ones.
-- A small occurrence has never been above $threshold, and has a null `occurrence`.
with balances as (
    select
        segment,
        origin,
        occurrence,
        accident_date,
        since,
        until,
        coalesce(nullif("limit", 0), 'infinity'::double) as "limit",
        loss,
        paid,
        if($include_alae, alae, 0) as alae,
        if($include_alae, alae_paid, 0) as alae_paid
    from occurrences
    semi join wanted using (segment)
),
runs as (
    select
        * exclude (occurrence),
        loss > paid or alae > alae_paid as is_open,
        case when max(greatest(loss, paid, loss + alae, paid + alae_paid)) over whole > $threshold
            then occurrence
        end as occurrence
    from balances
    window whole as (partition by segment, balances.occurrence)
)
select
    segment,
    origin::varchar as origin,
    occurrence,
    year,
    min(accident_date) - date '1970-01-01' as day,
    coalesce(max("limit") filter (is_open), 0) as "limit",
    bool_or(is_open) as is_open,
    count(*) as known,
    count(*) filter (loss + alae > 0) as claims,
    total(loss) as loss,
    total(paid) as paid,
    total(alae) as alae,
    total(alae_paid) as alae_paid
from runs
join calendar using (segment)
where year >= since and year < until
group by all
order by all
