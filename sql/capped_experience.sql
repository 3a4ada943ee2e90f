-- The condensed experience, with a row of negative losses for each excess over the cap that it still holds.
select town, coverage, year, month, class, catastrophe, exposure, claims, losses, class_factor, symbol_factor, premium
from cells
union all by name
select town, coverage, year, month, class, catastrophe, 0 as exposure, 0 as claims, -excess as losses
from items
where excess > 0 and $uncapped
