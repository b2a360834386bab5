SELECT cohort AS name, actual_cost AS cost, failures
FROM ranked
LEFT JOIN (SELECT cohort, max(failures) AS failures FROM fits GROUP BY cohort) USING (cohort)
WHERE NOT in_jobs
