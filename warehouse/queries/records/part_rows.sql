-- The part that each row belongs to, in the cohorts that name any. A row that applies to all comes once for each.
WITH named AS (
    SELECT row, kind, cohort, asset, t, event, cost, coalesce(component, CASE WHEN event = 'failure' THEN {other} END) AS component
    FROM pool
    SEMI JOIN (SELECT DISTINCT cohort FROM pool WHERE component IS NOT NULL) USING (cohort)
    WHERE kind <> 'job'
),
-- The end of an outage belongs where the latest one began.
own AS MATERIALIZED (
    FROM named WHERE event <> 'restored' OR component IS NOT NULL
    UNION ALL
    SELECT r.* REPLACE (o.component AS component)
    FROM (FROM named WHERE event = 'restored' AND component IS NULL) AS r
    ASOF LEFT JOIN (FROM named WHERE event IN ('failure', 'preventive')) AS o
        ON o.cohort = r.cohort AND o.asset = r.asset AND o.t <= r.t
),
parts AS (SELECT DISTINCT cohort, component FROM own WHERE component IS NOT NULL),
-- A part that was taken off for good does not come back to end with its asset.
removed AS (
    SELECT cohort, asset, component, max(t) AS t
    FROM own
    WHERE component IS NOT NULL AND kind = 'event'
    GROUP BY ALL
    HAVING max(t) FILTER (WHERE event = 'end') = max(t)
)
SELECT row, component, 1 AS copies, NULL AS shared FROM own WHERE component IS NOT NULL
UNION ALL
SELECT o.row, p.component, count(*) OVER (PARTITION BY o.row), o.row
FROM own AS o
JOIN parts AS p USING (cohort)
LEFT JOIN removed AS r ON r.cohort = o.cohort AND r.asset = o.asset AND r.component = p.component
WHERE o.component IS NULL AND NOT coalesce(o.event = 'end' AND o.t > r.t AND coalesce(o.cost, 0) = 0, false)
ORDER BY row, component
