SELECT p.row, h.cohort
FROM pool AS p
JOIN sources AS s USING (source)
JOIN homes AS h ON h.asset = p.asset AND h.realm = s.realm
WHERE p.cohort IS NULL
