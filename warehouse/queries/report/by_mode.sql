SELECT mode AS name, m.actual_cost AS cost, failures
FROM failure_modes AS m
SEMI JOIN (FROM ranked WHERE NOT in_jobs) USING (cohort)
