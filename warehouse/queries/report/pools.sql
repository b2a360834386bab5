SELECT p.*, r.verdict, r.threshold, r.threshold_lower, r.threshold_upper, count(*) OVER () AS out_of
FROM pooling AS p
JOIN recommendations AS r USING (cohort)
WHERE pool IN (SELECT pool FROM pooling WHERE {wanted})
ORDER BY pool, failures DESC, cohort
LIMIT {listed}
