SELECT DISTINCT cohort, coalesce(asset, label || ':' || line) AS asset, kind, message, load_id, sheet, line
FROM doubts
JOIN sources USING (source)
