-- Every row with an id. The two rows of one outage may share it, and so may the lives of one unit in one table,
-- and the components that one order covers. Files that each hold one kind of event number their rows apart.
WITH several AS (
    SELECT DISTINCT id FROM pool WHERE component IS NOT NULL GROUP BY source, id HAVING min(component) <> max(component)
),
orders AS (
    SELECT
        p.row, p.source, p.row + (p.first_source::BIGINT << 32) AS arrival, p.kind, p.id, p.asset, p.t,
        hash(s.scope, s.constant_event, CASE WHEN several.id IS NOT NULL THEN p.component END) AS scope,
        hash({everything}) AS content,
        CASE
            WHEN p.kind = 'life' THEN row_number() OVER (PARTITION BY p.source, p.id ORDER BY p.row)
            ELSE (p.event IS NOT DISTINCT FROM 'restored')::INTEGER
        END AS part
    FROM pool AS p
    JOIN sources AS s USING (source)
    LEFT JOIN several ON several.id = p.id
    WHERE p.id IS NOT NULL
),
latest AS (
    SELECT
        kind, id, scope, part, max(source) AS source,
        arg_max(content, row) AS content, arg_max_null(asset, row) AS asset, arg_max_null(t, row) AS t
    FROM orders
    GROUP BY ALL
)
SELECT
    o.row,
    l.source AS last_source,
    o.content <> l.content AS is_corrected,
    coalesce(o.asset <> l.asset AND o.t <> l.t, false) AS is_stranger,
    coalesce(o.source = l.source AND o.t <> l.t, false) AS is_moved,
    NOT is_corrected AND o.arrival = min(o.arrival) OVER (PARTITION BY kind, id, scope, part, o.content) AS is_kept
FROM orders AS o
JOIN latest AS l USING (kind, id, scope, part)
ORDER BY o.row
