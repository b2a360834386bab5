SELECT source_file, kind, rows_read, rows_rejected, rows_ignored, count(*) OVER () AS out_of
FROM loads
WHERE NOT withdrawn
ORDER BY load_id DESC
LIMIT {rows}
