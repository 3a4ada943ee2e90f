-- One row per occurrence's run of years and retention that it pierces, with its exact excess.
-- Retention 0 stands for the whole occurrence, even if that is expense alone or a net recovery.
with treated as (
    select
        *,
        loss + case when $alae = 'included' then alae else 0 end as subject,
        paid + case when $alae = 'included' then alae_paid else 0 end as subject_paid,
        case when $alae = 'pro_rata' then alae else 0 end as shared,
        case when $alae = 'pro_rata' then alae_paid else 0 end as shared_paid
    from occurrences
)
select
    segment, origin, sample, since, until, retention,
    (subject > deflated)::int as claims,
    case
        when retention = 0 then subject + shared
        when subject > deflated then (subject - deflated) * (1 + shared / subject)
        else 0
    end as reported,
    case
        when retention = 0 then subject_paid + shared_paid
        when subject_paid > deflated then (subject_paid - deflated) * (1 + shared_paid / subject_paid)
        else 0
    end as paid
from treated
join retentions using (segment, origin)
where retention = 0 or greatest(subject, subject_paid) > deflated
