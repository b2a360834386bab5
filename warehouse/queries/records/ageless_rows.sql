-- The rows of dated assets with no install, up to their first renewal, in cohorts where most assets have one.
WITH assets AS (
    SELECT
        cohort, asset, bool_or(event = 'install') AS is_installed, min(t) FILTER (WHERE event = 'preventive') AS renewed
    FROM pool
    WHERE kind = 'event' AND dated
    GROUP BY ALL
),
ageless AS (FROM assets QUALIFY NOT is_installed AND avg(is_installed::INTEGER) OVER (PARTITION BY cohort) > 0.5)
SELECT p.row
FROM pool AS p
JOIN ageless AS a USING (cohort, asset)
WHERE p.kind = 'event' AND coalesce(p.t < a.renewed, true)
ORDER BY p.row
