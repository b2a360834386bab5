SELECT *, count(*) OVER () AS out_of
FROM doubts
WHERE {wanted}
ORDER BY changes_advice DESC, given_supported_saving DESC, cohort, kind
LIMIT {rejected}
