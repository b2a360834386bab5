-- An asset's orders of one kind and day, each with the one that will stand for them: the first, then the dearest.
SELECT row, first_value(row) OVER (orders ORDER BY t, cost DESC NULLS LAST, action, operator, id, row) AS leader
FROM pool
JOIN sources USING (source)
WHERE merges_days AND kind = 'event' AND event IN ('failure', 'preventive')
WINDOW orders AS (PARTITION BY cohort, asset, event, day)
QUALIFY count(*) OVER orders > 1
