-- Spellings that differ from a commoner one only in letter case.
SELECT spelling, usual
FROM (
    SELECT spelling, first_value(spelling) OVER (PARTITION BY lower(spelling) ORDER BY uses DESC, spelling) AS usual
    FROM (
        SELECT {name} AS spelling, count(*) AS uses
        FROM pool
        WHERE lower({name}) IN (SELECT lower({name}) FROM pool GROUP BY 1 HAVING min(hash({name})) <> max(hash({name})))
            -- Spellings that each have their own install or end in one file are different assets.
            AND lower({name}) NOT IN (
                SELECT lower({name}) FROM pool
                WHERE {may_differ} AND {name} IS NOT NULL AND event IN ('install', 'end')
                GROUP BY lower({name}), source, event
                HAVING min(hash({name})) <> max(hash({name}))
            )
        GROUP BY 1
    )
)
WHERE spelling <> usual
ORDER BY spelling
