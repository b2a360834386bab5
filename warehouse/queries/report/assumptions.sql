SELECT kind, min(cohort) AS cohort, arg_min(message, cohort) AS message, count(*) AS cohorts
FROM warnings
GROUP BY kind
ORDER BY kind
