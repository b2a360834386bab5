-- The assets, as written, that have rows with no cohort and just one cohort elsewhere.
WITH written AS (
    SELECT DISTINCT asset, realm, cohort
    FROM parsed
    WHERE lower(asset) IN (SELECT lower(asset) FROM store.parsed_rows WHERE cohort_number = 0)
)
SELECT w.asset, w.realm, min(coalesce(c.usual, w.cohort)) OVER same AS cohort
FROM written AS w
LEFT JOIN usual_assets AS a ON a.spelling = w.asset
LEFT JOIN usual_cohorts AS c ON c.spelling = w.cohort
WINDOW same AS (PARTITION BY coalesce(a.usual, w.asset), w.realm)
QUALIFY w.cohort IS NULL AND min(coalesce(c.usual, w.cohort)) OVER same = max(coalesce(c.usual, w.cohort)) OVER same
