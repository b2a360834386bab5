-- The rows set aside count, since they bear on the verdict.
WITH lost AS (
    SELECT cohort, sum(hash(asset, event, time, occurred_at, reason, load_id, sheet, line)) AS content
    FROM store.set_aside
    GROUP BY cohort
),
digests AS (
    SELECT
        cohort,
        md5(concat_ws(' ', rows, kept.content, lost.content, (SELECT content FROM lost WHERE cohort IS NULL), ?)) AS digest
    FROM store.cohorts AS kept
    LEFT JOIN lost USING (cohort)
)
UPDATE store.cohorts AS c SET digest = d.digest FROM digests AS d WHERE d.cohort = c.cohort AND d.digest <> c.digest
