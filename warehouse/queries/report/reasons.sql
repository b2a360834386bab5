-- Reasons that differ only in the value quoted count as one.
SELECT
    regexp_replace(reason, '".*"', '"…"') AS reason,
    count(*) AS rows,
    count(*) OVER () AS out_of
FROM rejected_rows
GROUP BY 1
ORDER BY rows DESC, 1
LIMIT {rows}
