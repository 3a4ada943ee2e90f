-- One row per town that has exposure or claims, but no row in `towns`.
with amounts as (
    select town, rows, file_row_number, columns('^(exposure|premium|claims|losses)$')
    from cells
    where town is not null
),

unknown as (
    select
        town,
        total(columns(* exclude (town, rows, file_row_number))),
        sum(rows) as rows,
        min(file_row_number) as file_row_number
    from amounts
    anti join towns using (town)
    group by town
),

alike as (
    select ltrim(lower(town), '0') as loosely, min(town) as town from towns group by all
)

select
    unknown.*,
    0 as rows_in_towns,
    coalesce(alike.town || ', the same but for leading zeros or capitals', 'none') as like_it_in_towns
from unknown
left join alike on alike.loosely = ltrim(lower(unknown.town), '0')
order by exposure desc, unknown.town
