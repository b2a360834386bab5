SELECT *, count(*) OVER () AS out_of
FROM spares
ORDER BY stock DESC NULLS LAST, cohort
LIMIT {rejected}
