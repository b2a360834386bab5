-- The rows of a file's earlier versions, set against its new version.
WITH numbered AS (
    SELECT
        row, source, line, kind, cohort, asset, event, dated, t, print, id,
        row_number() OVER (PARTITION BY source, t, print ORDER BY row) AS nth
    FROM pool
),
compared AS MATERIALIZED (
    SELECT
        *,
        bool_or(source = {old}) OVER same AS in_old,
        bool_or(source = {new}) OVER same AS in_new
    FROM numbered
    WINDOW same AS (PARTITION BY t, print, nth)
),
-- A rolling export loses its oldest rows. So a missing row was edited only if it is past the new version's first...
covered AS (
    SELECT cohort, CASE WHEN NOT dated THEN asset END AS asset, min(t) AS since
    FROM compared
    WHERE source = {new} AND coalesce(event, 'job') NOT IN ('install', 'start', 'end')
    GROUP BY ALL
),
reached AS (SELECT asset, max(t) AS until FROM compared WHERE source = {old} GROUP BY asset),
-- ...or its line now holds a like row that changes the past.
retyped AS (
    SELECT DISTINCT was.t, was.print, was.nth
    FROM compared AS was
    JOIN compared AS now USING (line)
    JOIN reached ON reached.asset IS NOT DISTINCT FROM was.asset
    WHERE was.source = {old} AND NOT was.in_new AND now.source = {new} AND NOT now.in_old
        AND (now.t = was.t OR (now.asset = was.asset AND now.event = was.event AND now.t < until))
        AND was.event IS DISTINCT FROM 'start'
),
ids AS (SELECT DISTINCT id FROM compared WHERE source = {new})
SELECT
    n.row,
    n.source = {old} AND coalesce(n.event, 'job') NOT IN ('start', 'end', 'ignore') AS is_lasting,
    n.in_old AND NOT n.in_new AND ids.id IS NULL AS is_gone,
    n.kind = 'life' OR r.nth IS NOT NULL OR coalesce(n.t > c.since AND n.event IS DISTINCT FROM 'end', false) AS is_edited
FROM compared AS n
LEFT JOIN covered AS c ON c.cohort = n.cohort AND c.asset IS NOT DISTINCT FROM CASE WHEN NOT n.dated THEN n.asset END
LEFT JOIN retyped AS r ON r.t = n.t AND r.print = n.print AND r.nth = n.nth
LEFT JOIN ids ON ids.id = n.id
WHERE n.source <> {new}
ORDER BY n.row
