-- Spellings that differ from a commoner one only in letter case.
WITH varied AS MATERIALIZED (
    SELECT lower({name}) AS key FROM store.parsed_rows WHERE {wanted} GROUP BY 1 HAVING min(hash({name})) <> max(hash({name}))
),
uses AS MATERIALIZED (
    SELECT lower({name}) AS key, {name} AS spelling, source, event, count(*) AS rows
    FROM parsed
    WHERE lower({name}) IN (FROM varied) AND event IS DISTINCT FROM 'ignore'
    GROUP BY ALL
),
-- Spellings that each have their own install or end in one file are different assets.
apart AS (SELECT key FROM uses WHERE {may_differ} AND event IN ('install', 'end') GROUP BY key, source, event HAVING count(*) > 1)
SELECT spelling, first_value(spelling) OVER (PARTITION BY key ORDER BY sum(rows) DESC, spelling) AS usual
FROM uses
ANTI JOIN apart USING (key)
GROUP BY key, spelling
QUALIFY spelling <> usual
