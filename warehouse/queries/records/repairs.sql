-- Each replacement at the instant of a failure of its asset, paired with one such failure.
WITH failures AS NOT MATERIALIZED (FROM pool WHERE kind = 'event' AND event = 'failure'),
replacements AS (
    SELECT row, cohort, asset, t, count, row_number() OVER (PARTITION BY cohort, asset, t ORDER BY cost DESC, action, row) AS nth
    FROM (FROM pool WHERE kind = 'event' AND event = 'preventive')
    SEMI JOIN failures USING (cohort, asset, t)
),
repaired AS (
    SELECT row, cohort, asset, t, count, row_number() OVER (PARTITION BY cohort, asset, t ORDER BY cost DESC, action, row) AS nth
    FROM failures
    SEMI JOIN replacements USING (cohort, asset, t)
),
totals AS (SELECT cohort, count(*) AS failures FROM failures SEMI JOIN replacements USING (cohort) GROUP BY cohort)
SELECT r.row, f.row AS failure, 2 * count(*) OVER (PARTITION BY cohort) > totals.failures AS is_usual
FROM replacements AS r
JOIN repaired AS f USING (cohort, asset, t, nth)
JOIN totals USING (cohort)
WHERE coalesce(r.count, 1) <= coalesce(f.count, 1)
