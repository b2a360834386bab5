SELECT cohort, min(source) FILTER (WHERE dated) AS dated, min(source) FILTER (WHERE NOT dated) AS metered
FROM pool
GROUP BY cohort, kind
HAVING bool_or(pool.dated) AND NOT bool_and(pool.dated)
ORDER BY cohort
LIMIT 1
