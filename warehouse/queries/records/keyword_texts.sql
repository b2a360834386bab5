SELECT cohort, '{name}' AS assigns, rule_{name} AS rule, text_{name} AS text, count(*) AS rows, sum(cost) AS cost
FROM pool
WHERE rule_{name} IS NOT NULL
GROUP BY ALL
