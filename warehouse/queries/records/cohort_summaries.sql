-- A sum of hashes does not depend on the order of the rows. Lines count, since results name them.
INSERT INTO store.cohorts BY NAME
WITH events AS (
    SELECT
        cohort, count(*) AS events, count(*) FILTER (WHERE is_life) AS lives,
        sum(count) FILTER (WHERE event = 'failure') AS failures,
        bool_or(event = 'shock' OR wear IS NOT NULL) AS has_damage,
        {modes} AS modes, min(component) AS component, {filled} AS filled,
        sum(hash(hash(
            asset, is_life, time, occurred_at, event, turn, count, entry, failed_after, action, operator, cost,
            renewed, followup, parts, damage, wear, delay, downtime, queue, covariates,
            component, mode, meter, read_at, labels, load_id, sheet, line
        ))) AS content
    FROM new_events
    GROUP BY cohort
),
jobs AS (SELECT cohort, count(*) AS jobs, sum(hash(hash(asset, arrival, service))) AS content FROM new_jobs GROUP BY cohort)
SELECT
    cohort, '' AS digest, coalesce(e.events, 0) + coalesce(j.jobs, 0) AS rows,
    coalesce(e.content, 0) + coalesce(j.content, 0) AS content,
    coalesce(e.events, 0) AS events, coalesce(lives, 0) AS lives, coalesce(failures, 0) AS failures,
    has_damage, modes, component, filled
FROM events AS e
FULL JOIN jobs AS j USING (cohort)
