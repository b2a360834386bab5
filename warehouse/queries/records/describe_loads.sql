UPDATE store.loads AS l
SET kind = d.kind, rows_read = d.read, rows_rejected = d.rejected, rows_ignored = d.ignored
FROM (
    SELECT load_id, string_agg(kind, ', ' ORDER BY place) AS kind, sum(read) AS read, sum(rejected) AS rejected, sum(ignored) AS ignored
    FROM (
        SELECT load_id, kind, min(place) AS place, sum(read) AS read, sum(rejected) AS rejected, sum(ignored) AS ignored
        FROM described
        GROUP BY ALL
    )
    GROUP BY load_id
) AS d
WHERE d.load_id = l.load_id;
UPDATE store.loads SET kind = 'joined table' WHERE role = 'join'
