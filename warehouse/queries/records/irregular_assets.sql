-- The rows of assets whose history is anything but: at most one install, one start, the events, one end.
WITH assets AS (
    SELECT
        cohort, asset,
        min(t) FILTER (WHERE event = 'install') AS installed,
        min(t) FILTER (WHERE event = 'start') AS started,
        min(t) FILTER (WHERE event = 'end') AS ended
    FROM pool
    WHERE kind = 'event'
    GROUP BY cohort, asset
    HAVING count(*) FILTER (WHERE event IN ('install', 'start', 'end'))
            > (installed IS NOT NULL)::INTEGER + (started IS NOT NULL)::INTEGER + (ended IS NOT NULL)::INTEGER
        OR max(t) > ended
        OR greatest(installed, started) >= ended
        OR min(t) < installed
        OR min(t) FILTER (WHERE event <> 'install') < started
        OR min(t) FILTER (WHERE event = 'failure') = installed
),
numbered AS (SELECT cohort, asset, row_number() OVER () AS number FROM assets)
SELECT
    a.number, p.row, p.t, p.event, p.turn, p.first_source, p.last_source, s.is_register,
    p.dated, coalesce(p.has_clock, true) AS has_clock, p.line
FROM pool AS p
JOIN numbered AS a USING (cohort, asset)
JOIN sources AS s USING (source)
WHERE p.kind = 'event'
ORDER BY a.number, p.t, p.turn, p.row
