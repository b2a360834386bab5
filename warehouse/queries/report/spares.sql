SELECT *, count(*) OVER () AS out_of
FROM spares
WHERE {wanted}
ORDER BY stock DESC NULLS LAST, cohort
LIMIT {rejected}
