-- Rows with an unreadable value, each paired with a sound row of that asset and time which only other exports hold.
WITH marked AS (
    SELECT
        row, first_source, last_source, hash(scope, p.kind, cohort, asset, component, t, event) AS key,
        doubts IS NOT NULL AS is_doubtful
    FROM pool AS p
    JOIN sources USING (source)
    WHERE id IS NULL
),
pairs AS (
    SELECT
        a.row,
        dense_rank() OVER (PARTITION BY a.key ORDER BY a.row) AS nth,
        dense_rank() OVER (PARTITION BY a.key ORDER BY b.row) AS nth_sound
    FROM marked AS a
    JOIN marked AS b USING (key)
    WHERE a.is_doubtful AND NOT b.is_doubtful AND (b.first_source > a.last_source OR b.last_source < a.first_source)
)
SELECT row FROM pairs WHERE nth = nth_sound
