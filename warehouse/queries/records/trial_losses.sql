-- The loads that lose the greatest share of their rows, with the commonest reasons.
WITH reasons AS (
    SELECT load_id, regexp_replace(reason, ' "[^"]*"', '', 'g') AS reason, count(*) AS rows
    FROM store.set_aside
    GROUP BY ALL
)
SELECT
    source_file,
    sum(rows)::BIGINT AS lost,
    rows_read - rows_ignored AS offered,
    array_to_string(list(format('{} ({:,})', reason, rows) ORDER BY rows DESC, reason)[:3], '; ')
FROM reasons
JOIN store.loads USING (load_id)
GROUP BY load_id, source_file, rows_read, rows_ignored
ORDER BY lost / offered DESC, load_id
