-- Exports known to be out of date: another has an event beyond the end that this one gives the asset.
WITH latest AS (
    SELECT cohort, asset, event = 'end' AS is_end, first_source, last_source, max(t) AS t
    FROM pool
    WHERE kind = 'event'
    GROUP BY ALL
)
SELECT DISTINCT cohort, ended.last_source AS source
FROM latest AS ended
JOIN latest AS seen USING (cohort, asset)
WHERE ended.is_end AND NOT seen.is_end AND seen.t > ended.t
    AND ended.last_source NOT BETWEEN seen.first_source AND seen.last_source
