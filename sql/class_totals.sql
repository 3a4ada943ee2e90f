-- `class_experience` added up, apart where its year is after $last_year or it has no exposure.
select
    period > $last_year and period between $first_year and $last_possible as later,
    exposure > 0 as exposed,
    total(exposure) as exposure,
    total(losses) as losses
from class_experience
group by 1, 2
order by all
