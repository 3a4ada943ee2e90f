-- One row per class and number of periods: the discount that risks free of claims for so long went on to earn.
-- They are compared with all risks insured for as long, since new risks can have no such record.
-- A record follows its risk from class to class, since a claim may be what moved it.
with periods as (
    select
        arg_max(class, (exposure, class)) as class,
        risk,
        period,
        total(exposure) as insured,
        sum(claims) as reported
    from claim_counts
    where risk is not null and period is not null
    group by all
    having insured > 0
),

spells as (
    select *, period - row_number() over (partition by risk order by period) as spell
    from periods
),

histories as (
    select
        class,
        insured,
        reported,
        count(*) over earlier as periods_known,
        coalesce(period - 1 - max(period) filter (reported > 0) over earlier, periods_known) as periods_free
    from spells
    window earlier as (
        partition by risk, spell order by period rows between unbounded preceding and 1 preceding
    )
),

cohorts as (
    select
        coalesce(class, 'all') as cohort,
        size,
        sum(reported) / total(insured) as frequency,
        sum(if(periods_free >= size, reported, 0)) as free_claims,
        total(if(periods_free >= size, insured, 0)) as free_exposure
    from histories
    join range(1, $periods + 1) as sizes (size) on periods_known >= size
    group by grouping sets ((size), (class, size))
)

select distinct cohort as class, size, 1 - free_claims / free_exposure / frequency as credibility
from cohorts
where frequency * free_exposure >= $fewest_claims
order by all
