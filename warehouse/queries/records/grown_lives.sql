-- Running lives that a later export has carried on: it brings the asset a new running life, or one at least as long.
WITH lives AS (
    SELECT row, scope, cohort, asset, event, t, first_source, last_source
    FROM pool
    JOIN sources USING (source)
    WHERE kind = 'life' AND asset IS NOT NULL
)
SELECT DISTINCT running.row
FROM lives AS running
JOIN lives AS later USING (scope, cohort, asset)
WHERE running.event = 'end' AND later.first_source > running.last_source AND (later.event = 'end' OR later.t >= running.t)
