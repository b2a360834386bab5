-- The rows of a file's earlier versions, set against its new version.
WITH numbered AS (
    SELECT
        row, source, kind, cohort, asset, event, dated, t, print, id,
        row_number() OVER (PARTITION BY source, t, print ORDER BY row) AS nth
    FROM pool
    WHERE source IN ({versions}, {new})
),
held AS (
    SELECT t, print, nth, bool_or(source = {old}) AS by_old, bool_or(source = {new}) AS by_new
    FROM numbered
    GROUP BY ALL
),
-- A rolling export loses its oldest rows, so only those past the new version's first can have been edited.
covered AS (
    SELECT cohort, CASE WHEN NOT dated THEN asset END AS asset, min(t) AS since
    FROM numbered
    WHERE source = {new} AND coalesce(event, 'job') NOT IN ('install', 'start', 'end')
    GROUP BY ALL
),
ids AS (SELECT DISTINCT id FROM numbered WHERE source = {new})
SELECT
    n.row,
    n.source = {old} AS in_old,
    NOT h.by_new AND ids.id IS NULL AS absent,
    h.by_old AND absent AS gone,
    coalesce(n.kind = 'life' OR (n.t > c.since AND n.event IS DISTINCT FROM 'end'), false) AS inside,
    coalesce(n.event, 'job') NOT IN ('end', 'ignore') AS lasting
FROM numbered AS n
JOIN held AS h ON h.t IS NOT DISTINCT FROM n.t AND h.print = n.print AND h.nth = n.nth
LEFT JOIN covered AS c ON c.cohort = n.cohort AND c.asset IS NOT DISTINCT FROM CASE WHEN NOT n.dated THEN n.asset END
LEFT JOIN ids ON ids.id = n.id
WHERE n.source <> {new}
