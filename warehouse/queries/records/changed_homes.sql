-- The cohorts that gain or lose rows which name none.
SELECT cohort
FROM (FROM homes UNION ALL FROM store.parsed_homes)
GROUP BY asset, realm, cohort
HAVING count(*) = 1 OR asset IN (SELECT asset FROM changed WHERE cohort IS NULL)
