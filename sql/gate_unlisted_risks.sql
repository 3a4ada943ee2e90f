-- One row per risk and period that has claims but is not in risk_experience.
select
    risk,
    period,
    count(*) as claims,
    total(amount) as amount,
    count(*) as rows,
    min(file_row_number) as file_row_number
from risk_claims
anti join risk_experience using (risk, period)
group by risk, period
order by amount desc, risk, period
limit 1000
