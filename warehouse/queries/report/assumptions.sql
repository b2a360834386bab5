SELECT kind, min(cohort) AS cohort, arg_min(message, cohort) AS message, count(*) AS cohorts
FROM warnings
WHERE {wanted}
GROUP BY kind
ORDER BY kind
