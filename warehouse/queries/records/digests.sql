-- A sum of hashes does not depend on the order of the rows. Lines count, since results name them, and so do the
-- rows set aside, since they bear on the verdict.
INSERT INTO store.cohorts
WITH lost AS (
    SELECT cohort, sum(hash(asset, event, time, occurred_at, reason, load_id, sheet, line)) AS content
    FROM store.set_aside
    GROUP BY cohort
),
kept AS (
    SELECT cohort, count(*) AS rows, sum(hash(content)) AS content
    FROM (
        SELECT
            cohort,
            hash(
                asset, is_life, time, occurred_at, event, turn, count, entry, failed_after, action, operator, cost,
                renewed, followup, parts, damage, wear, delay, downtime, queue, covariates,
                component, mode, meter, read_at, labels, load_id, sheet, line
            ) AS content
        FROM store.events
        WHERE until_run IS NULL
        UNION ALL
        SELECT cohort, hash(asset, arrival, service) FROM store.jobs WHERE until_run IS NULL
    )
    GROUP BY cohort
)
SELECT
    cohort,
    rows,
    md5(concat_ws(' ', rows, kept.content, lost.content, (SELECT content FROM lost WHERE cohort IS NULL), ?))
FROM kept
LEFT JOIN lost USING (cohort)
