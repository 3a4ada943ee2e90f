-- One row per size interval that runs past the start of the next. A blank upper end reaches that far.
select segment, origin, age, lower, upper, file_row_number,
    lead(lower) over (partition by segment, origin, age order by lower) as next_lower,
    upper - next_lower as overlap
from size_of_loss
qualify overlap > 0
order by all
limit 1000
