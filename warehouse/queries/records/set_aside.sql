-- The lost records in `lost`, each under the cohort and asset that the accepted ones know it by. One that names
-- no known component is listed under every part of its cohort, since it could be of any.
INSERT INTO store.set_aside
WITH cohorts AS (
    SELECT coalesce(left(cohort, -length(' / ' || component)), cohort) AS whole_cohort, cohort, component FROM store.cohorts
),
assets AS (
    SELECT whole_cohort, cohort, asset, epoch_us(min(occurred_at)) AS origin
    FROM (
        SELECT cohort, asset, occurred_at FROM store.events WHERE until_run IS NULL
        UNION ALL
        SELECT cohort, asset, arrived_at FROM store.jobs WHERE until_run IS NULL
    )
    JOIN cohorts USING (cohort)
    WHERE {key}(asset) IN (SELECT {key}(asset) FROM lost)
    GROUP BY ALL
),
homes AS (
    SELECT {key}(asset) AS asset, min(whole_cohort) AS whole_cohort FROM assets GROUP BY 1 HAVING count(DISTINCT whole_cohort) = 1
),
placed AS (
    SELECT l.* REPLACE (coalesce(l.cohort, h.whole_cohort) AS cohort)
    FROM lost AS l
    LEFT JOIN homes AS h ON h.asset = {key}(l.asset)
)
SELECT
    coalesce(c.cohort, CASE WHEN NOT l.is_damaged THEN concat_ws(' / ', l.cohort, l.component) END),
    coalesce(a.asset, l.asset),
    l.event,
    CASE WHEN l.dated THEN (l.t - a.origin) / {unit}::DOUBLE ELSE l.t END,
    CASE WHEN l.dated THEN make_timestamp(l.t::BIGINT) END,
    l.reason, l.load_id, l.sheet, l.line
FROM (SELECT * REPLACE (CASE WHEN cohort IS NOT NULL THEN component END AS component, is_damaged OR cohort IS NULL AS is_damaged) FROM placed) AS l
LEFT JOIN cohorts AS c
    ON {key}(c.whole_cohort) = {key}(l.cohort) AND (l.is_damaged OR coalesce({key}(c.component) = {key}(l.component), true))
LEFT JOIN assets AS a ON a.cohort = c.cohort AND {key}(a.asset) = {key}(l.asset)
QUALIFY row_number() OVER (PARTITION BY l.load_id, l.sheet, l.line, c.cohort ORDER BY a.asset <> l.asset) = 1
