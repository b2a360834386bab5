-- When each asset came under watch, and when each failure and renewal happened, in seconds since 1970.
-- Renewals count only from files of their own: elsewhere they begin when the first asset falls due.
WITH dated AS (FROM store.events WHERE occurred_at IS NOT NULL)
SELECT 'asset' AS what, epoch(coalesce(min(occurred_at) FILTER (event = 'start'), min(occurred_at))) AS second
FROM dated
GROUP BY cohort, asset
UNION ALL
SELECT event, epoch(occurred_at)
FROM dated
WHERE event = 'failure'
    OR (event = 'preventive' AND load_id NOT IN (SELECT load_id FROM dated WHERE event = 'failure'))
ORDER BY second
