-- The dated rows of the cohorts that are on the meter clock, each asset's in order. Its parts share its meter.
WITH log AS (
    SELECT row, source, coalesce(whole_cohort, cohort) AS cohort, asset, t, turn, meter, event
    FROM pool
    WHERE kind = 'event' AND dated
)
SELECT
    dense_rank() OVER (ORDER BY cohort) AS family,
    dense_rank() OVER (ORDER BY cohort, asset) AS number,
    row, t, turn, meter, event = 'install' AS is_install
FROM log
SEMI JOIN (SELECT cohort FROM log WHERE source IN {sources}) USING (cohort)
-- Within one date, the readings give the order of the events.
ORDER BY number, t, CASE WHEN event IN ('shock', 'failure', 'preventive', 'reading') THEN 2 ELSE turn END, meter, turn, row
