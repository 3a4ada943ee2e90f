-- One row per development interval that runs past the start of the retention's next.
select segment, retention, age_from, age_to, file_row_number,
    age_to - lead(age_from) over (partition by segment, retention order by age_from) as overlap
from excess_factors
qualify overlap > 0
order by all
limit 1000
