-- One row per claim in lifetime_payments: how many of its rows have no claimant.
select
    claim_id,
    count(*) filter (claim_id not in (select claim_id from lifetime_claims where claim_id is not null)) as unmatched,
    count(*) as rows,
    min(file_row_number) as file_row_number
from lifetime_payments
group by claim_id
order by claim_id
