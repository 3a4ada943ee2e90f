-- One row per town and coverage that has losses in a year with no claims. Those losses reach no index.
-- They matter when they are a tenth of the town's losses, and as much as five average claims.
with years as (
    select town, coverage, year, total(claims) as claims, total(losses) as losses, sum(rows) as rows,
        min(file_row_number) as file_row_number
    from cells
    group by all
),

averages as (
    select coverage, total(losses) / nullif(total(claims), 0) as average_claim from years group by all
),

towns as (
    select
        town,
        coverage,
        total(if(claims = 0, losses, 0)) as losses_without_claims,
        total(losses) as all_losses,
        sum(rows) filter (claims = 0 and losses > 0) as rows,
        min(file_row_number) filter (claims = 0 and losses > 0) as file_row_number
    from years
    group by all
)

select towns.*, losses_without_claims / nullif(all_losses, 0) as share
from towns join averages using (coverage)
where losses_without_claims > 5 * average_claim
order by losses_without_claims desc, town, coverage
