SELECT min(p.row) AS row, d.kind, d.message
FROM pool AS p
JOIN doubts AS d USING (source, line)
GROUP BY p.cohort, source, line, d.kind, d.message
ORDER BY ALL
