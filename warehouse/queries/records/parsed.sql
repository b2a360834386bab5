-- The stored rows, each with the position of the source that holds it, and the cohort that it will fall in.
CREATE OR REPLACE TEMPORARY VIEW parsed AS
SELECT p.*, s.source, s.realm, coalesce(p.cohort, h.cohort, 'all') AS home
FROM store.parsed_rows AS p
JOIN holders AS s USING (number)
LEFT JOIN store.parsed_homes AS h ON h.asset = p.asset AND h.realm = s.realm
