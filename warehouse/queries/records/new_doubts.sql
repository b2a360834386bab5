SELECT DISTINCT cohort, coalesce(asset, file || sheet_label || version || ':' || line) AS asset, kind, message, l.load_id, sheet, line
FROM doubts AS d
JOIN sources AS s USING (source)
JOIN labels AS l ON l.load_id = coalesce(d.origin >> {load_bits}, s.load_id)
