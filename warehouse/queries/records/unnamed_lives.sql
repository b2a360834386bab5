SELECT
    coalesce(max(files), 0) AS files,
    coalesce(sum(shared), 0)::BIGINT AS shared
FROM (
    SELECT
        CASE WHEN min(a.family) = max(b.family) AND max(a.family) = min(b.family) THEN 1 ELSE 2 END AS files,
        count(*) FILTER (WHERE a.family <> b.family) AS shared
    FROM pool AS p
    JOIN sources AS a ON a.source = p.first_source
    JOIN sources AS b ON b.source = p.last_source
    WHERE p.kind = 'life' AND p.asset IS NULL AND p.id IS NULL
    GROUP BY p.cohort
)
