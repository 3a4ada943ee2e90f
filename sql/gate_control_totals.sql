-- One row per total that is known from the source, beside the same total as loaded.
select
    "column",
    basis,
    expected,
    found,
    greatest(abs(coalesce(found::double, 0) - expected::double) - tolerance::double, 0) as beyond_tolerance
from controls
order by all
