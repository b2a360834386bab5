-- The place of each life among its asset's, in file order, for assets that have several.
SELECT row, row_number() OVER (PARTITION BY cohort, asset ORDER BY place, row) - 1 AS turn
FROM pool
SEMI JOIN (
    SELECT hash(cohort, asset) AS key FROM pool WHERE kind = 'life' AND asset IS NOT NULL GROUP BY 1 HAVING count(*) > 1
) ON key = hash(cohort, asset)
WHERE kind = 'life'
