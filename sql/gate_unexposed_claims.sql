-- One row per town, coverage and accident year that has claims and no exposure.
-- Claims with no town, and years that `exposures` does not reach, are no part of a territory review.
with earned as (
    select town, coverage, year from exposure_cells group by all having total(exposure) > 1e-9
),

strays as (
    select
        town,
        coverage,
        year(accident_date) as year,
        arg_max(paid + coalesce(case_reserve, 0), valuation_date) as losses,
        count(*) as rows,
        min(file_row_number) as file_row_number
    from claims
    anti join earned
        on earned.town = claims.town and earned.coverage = claims.coverage and earned.year = year(accident_date)
    where town is not null
        and year(accident_date) between (select min(year) from earned) and (select max(year) from earned)
    group by town, coverage, year(accident_date), segment, claim_id
),

alike as (
    select ltrim(lower(town), '0') as loosely, coverage, year, min(town) as town from earned group by all
)

select
    strays.town,
    strays.coverage,
    strays.year,
    count(*) as claims,
    total(losses) as losses,
    0 as exposure,
    case
        when alike.town is not null then 'has town ' || alike.town || ', the same but for leading zeros or capitals'
        when strays.coverage not in (select coverage from earned) then 'lacks this coverage'
        else 'lacks it'
    end as exposures,
    sum(rows) as rows,
    min(file_row_number) as file_row_number
from strays
left join alike
    on alike.loosely = ltrim(lower(strays.town), '0') and alike.coverage = strays.coverage and alike.year = strays.year
group by all
order by abs(total(strays.losses)) desc, 1, 2, 3
