-- A sum of hashes does not depend on the order of the rows.
INSERT INTO store.cohorts
SELECT cohort, count(*), md5(count(*) || ' ' || sum(hash(content)) || ' ' || ?)
FROM (
    SELECT
        cohort,
        hash(
            asset, is_life, time, occurred_at, event, turn, count, entry, failed_after, action, operator, cost,
            renewed, followup, parts, damage, wear, delay, downtime, queue, covariates
        ) AS content
    FROM store.events
    WHERE until_run IS NULL
    UNION ALL
    SELECT cohort, hash(asset, arrival, service) FROM store.jobs WHERE until_run IS NULL
)
GROUP BY cohort
