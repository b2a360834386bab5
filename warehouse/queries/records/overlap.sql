-- The rows to keep. A record that one export holds n times, and none more often, counts n times.
-- It is kept from the earliest export, unless a later one has more columns.
WITH numbered AS (
    SELECT
        row, source, first_source, scope, width, has_ids, t, print,
        row_number() OVER (PARTITION BY source, t, print ORDER BY row) AS nth
    FROM pool
    JOIN sources USING (source)
    WHERE id IS NULL
),
orders AS (
    SELECT scope, t, print, count(*) AS known
    FROM pool
    JOIN sources USING (source)
    WHERE id IS NOT NULL
    GROUP BY ALL
)
SELECT
    arg_min(row, row + (first_source::BIGINT << 32) - (width::BIGINT << 56)) AS row,
    min(numbered.first_source) AS first_source,
    max(source) AS last_source,
    max(row) AS place
FROM numbered
LEFT JOIN orders USING (scope, t, print)
WHERE has_ids OR nth > coalesce(known, 0)  -- an export with no ids repeats the orders of one that has them
GROUP BY scope, t, print, nth
UNION ALL
SELECT row, first_source, last_source, row FROM pool WHERE id IS NOT NULL
