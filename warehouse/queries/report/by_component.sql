SELECT component AS name, actual_cost AS cost, failures
FROM ranked
JOIN (SELECT DISTINCT cohort, component FROM events WHERE component IS NOT NULL) USING (cohort)
LEFT JOIN (SELECT cohort, max(failures) AS failures FROM fits GROUP BY cohort) USING (cohort)
WHERE NOT in_jobs
