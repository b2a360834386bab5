SELECT p.*, r.verdict, r.threshold, r.threshold_lower, r.threshold_upper, count(*) OVER () AS out_of
FROM pooling AS p
JOIN ranked AS r USING (cohort)
ORDER BY pool, failures DESC, cohort
LIMIT {unadvised}
