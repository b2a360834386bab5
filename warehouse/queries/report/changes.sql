-- What differs from the run before, weightiest first. There are no rows if that run's advice is not known.
WITH earlier AS (
    FROM (
        SELECT run_id, cohort, policy, status, verdict, threshold, threshold_lower, threshold_upper
        FROM history.recommendations {lacking}
        {pruned}
    )
    WHERE run_id = (SELECT max(run_id) - 1 FROM store.runs)
),
compared AS (
    SELECT
        cohort, r.rank, r.status, r.verdict, r.headline, r.rounded_threshold,
        a.threshold, a.threshold_lower, a.threshold_upper,
        b.status AS previous_status, b.verdict AS previous_verdict, b.threshold AS previous_threshold,
        b.threshold_lower AS previous_lower, b.threshold_upper AS previous_upper,
        CASE
            WHEN b.status IS NULL THEN 'new'
            WHEN r.status IS NULL THEN 'gone'
            WHEN r.status <> b.status OR r.verdict <> b.verdict THEN 'verdict'
            -- A threshold that nobody is told to follow may wander.
            WHEN r.status <> 'ok' OR r.verdict IN ('keep', 'check_records') THEN 'none'
            WHEN a.policy <> b.policy THEN 'policy'
            WHEN (a.threshold IS NULL) <> (b.threshold IS NULL)
                OR abs(a.threshold - b.threshold) > 0.1 * b.threshold
                OR a.threshold < b.threshold_lower * 0.999 OR a.threshold > b.threshold_upper * 1.001 THEN 'threshold'
            ELSE 'none'
        END AS change
    FROM ranked AS r
    JOIN recommendations AS a USING (cohort)
    FULL JOIN earlier AS b USING (cohort)
    WHERE EXISTS (FROM earlier) AND {wanted}
)
SELECT
    *,
    count(*) OVER (PARTITION BY change) AS alike,
    row_number() OVER (
        ORDER BY change IN ('new', 'gone'), coalesce('act' IN (verdict, previous_verdict), false) DESC, rank, cohort
    ) AS place
FROM compared
QUALIFY rank <= {sections} OR row_number() OVER (PARTITION BY change ORDER BY rank, cohort) <= {listed}
ORDER BY place
