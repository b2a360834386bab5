SELECT status, count(*) AS cohorts FROM ranked WHERE status <> 'ok' GROUP BY status ORDER BY cohorts DESC, status
