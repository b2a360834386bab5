-- The cohorts whose lives with no asset come from several files, and how many are in two of them.
SELECT p.cohort, count(*) FILTER (WHERE a.family <> b.family) AS shared
FROM pool AS p
JOIN sources AS a ON a.source = p.first_source
JOIN sources AS b ON b.source = p.last_source
WHERE p.kind = 'life' AND p.asset IS NULL AND p.id IS NULL
GROUP BY p.cohort
HAVING min(a.family) <> max(b.family) OR max(a.family) <> min(b.family)
