-- Rows with no cohort whose asset has just one elsewhere. Lives take it only from their own table.
WITH known AS (
    SELECT asset, CASE WHEN kind = 'life' THEN source ELSE -1 END AS realm, min(cohort) AS cohort
    FROM pool
    WHERE cohort IS NOT NULL
    GROUP BY ALL
    HAVING min(cohort) = max(cohort)
)
SELECT p.row, k.cohort
FROM pool AS p
JOIN known AS k ON k.asset = p.asset AND k.realm = CASE WHEN p.kind = 'life' THEN p.source ELSE -1 END
WHERE p.cohort IS NULL
