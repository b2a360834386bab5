SELECT count(DISTINCT cohort) AS cohorts
FROM unit_costs
SEMI JOIN (FROM ranked WHERE status = 'ok') USING (cohort)
WHERE source = 'settings'
