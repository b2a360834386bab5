-- Events with no id that a later export seems to have replaced: it has another of that asset and time, and not this.
SELECT count(*) AS rows, arg_min(source, row) AS source, arg_min(line, row) AS line
FROM (
    SELECT arg_max(source, row) AS source, arg_max(line, row) AS line, max(row) AS row
    FROM pool
    JOIN sources USING (source)
    WHERE kind = 'event' AND id IS NULL AND event IN ('failure', 'preventive', 'shock')
    GROUP BY scope, cohort, asset, t, event
    HAVING min(last_source) < max(first_source)
)
