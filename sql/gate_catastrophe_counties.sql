-- One row per catastrophe in a named county, with the number of towns there.
select serial, catastrophes.county, count(towns.town) as towns, catastrophes.file_row_number
from catastrophes
left join towns using (county)
where catastrophes.county <> 'all'
group by all
order by serial, catastrophes.county
