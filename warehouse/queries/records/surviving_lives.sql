-- In lifetime tables: for each part of which an asset has no life, the first row and the sum of its longest record.
-- Where parts list their own survivors and share no asset, each row is a part by itself, and none is added.
WITH lives AS (
    SELECT row, whole_cohort, cohort, component, event, t, shared, coalesce('a' || asset, 'r' || source || ':' || line) AS unit
    FROM pool
    WHERE kind = 'life' AND whole_cohort IS NOT NULL
),
records AS (
    SELECT
        whole_cohort, unit, component, min(row) AS row, sum(t) AS t,
        bool_or(shared IS NULL) AS is_named, bool_or(shared IS NULL AND event = 'end') AS survives
    FROM lives
    GROUP BY ALL
),
units AS (
    SELECT
        whole_cohort, unit, first(row ORDER BY t DESC, row) AS row, max(t) AS t,
        count(*) FILTER (WHERE is_named) AS parts, bool_or(survives) AS survives
    FROM records
    GROUP BY ALL
),
assembled AS (SELECT whole_cohort FROM units GROUP BY ALL HAVING max(parts) > 1 OR NOT bool_or(survives))
SELECT u.row, p.component, u.t, 'end' AS event
FROM units AS u
SEMI JOIN assembled USING (whole_cohort)
JOIN (SELECT DISTINCT whole_cohort, component FROM lives) AS p USING (whole_cohort)
ANTI JOIN records AS r ON r.whole_cohort = u.whole_cohort AND r.unit = u.unit AND r.component = p.component
WHERE u.t > 0
ORDER BY ALL
