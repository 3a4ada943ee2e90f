-- One row per town, coverage, month and coded catastrophe. In a coverage that is not screened, only coded
-- claims need their town.
select
    if(catastrophe is not null or lower(coverage) in $coverages::varchar[], town, null) as town,
    coverage,
    year,
    month,
    catastrophe,
    total(exposure) as exposure,
    total(claims) as claims,
    total(losses) as losses
from cells
group by all
order by all
