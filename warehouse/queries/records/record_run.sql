INSERT INTO store.runs
SELECT
    $1, $2, timezone('UTC', now()), $3, $4,
    coalesce(max(rows_read), 0),
    coalesce(max(rows_rejected), 0),
    coalesce(max(rows_added) FILTER (WHERE run_id = $1), 0)
FROM store.reading
