-- Events with no id that a later export seems to have replaced: it has another of that asset and time, and not this.
SELECT max(row) AS row
FROM pool
JOIN sources USING (source)
WHERE kind = 'event' AND id IS NULL AND event IN ('failure', 'preventive', 'shock')
GROUP BY hash(scope, cohort, asset, t, event)
HAVING min(last_source) < max(first_source)
