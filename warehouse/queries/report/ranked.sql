-- Every cohort in the order of the report and the run's summary. The other queries here read this table.
CREATE TEMP TABLE ranked AS
WITH run AS (SELECT settings::JSON AS settings FROM runs ORDER BY run_id DESC LIMIT 1),
own AS (SELECT key AS cohort, value AS own FROM run, json_each(settings, '$.cohorts')),
-- The empty rows give the columns that a file of format 1 lacks until its next run.
advice AS (FROM recommendations UNION ALL BY NAME (SELECT '' AS verdict, '' AS reason, false AS borrowed LIMIT 0)),
compared AS (FROM cost_comparison UNION ALL BY NAME (SELECT 0::DOUBLE AS supported_saving LIMIT 0)),
costs AS (
    -- Where the advice is present practice, what is left of the difference is rounding error.
    SELECT * REPLACE (
        if(abs(avoidable_cost) < noise, 0, avoidable_cost) AS avoidable_cost,
        if(abs(avoidable_lower) < noise, 0, avoidable_lower) AS avoidable_lower,
        if(abs(avoidable_upper) < noise, 0, avoidable_upper) AS avoidable_upper,
        if(abs(avoidable_adjusted) < noise, 0, avoidable_adjusted) AS avoidable_adjusted
    )
    FROM (SELECT *, 1e-7 * abs(expected_current) AS noise FROM compared)
),
cohorts AS (
    SELECT
        r.* REPLACE (coalesce(r.cautions, '') AS cautions),
        c.* EXCLUDE (cohort, noise, cost_rate, current_cost_rate),
        coalesce(own ->> 'discount_rate', settings ->> '$.defaults.discount_rate')::DOUBLE AS discount_rate,
        -- Such costs are not money, and must not be added to money or ranked against it.
        coalesce(cost_unit = 'lost jobs', false) AS in_jobs,
        ends_with(lower(cohort), '(simulated)') AS simulated
    FROM advice AS r
    LEFT JOIN costs AS c USING (cohort)
    LEFT JOIN own USING (cohort)
    CROSS JOIN run
)
SELECT
    *,
    row_number() OVER (
        ORDER BY
            status <> 'ok',
            list_position(['act', 'try', 'check_records', 'keep'], verdict) NULLS LAST,
            in_jobs,
            supported_saving DESC NULLS LAST,
            CASE WHEN coalesce(verdict, 'try') IN ('act', 'try') THEN avoidable_cost END DESC NULLS LAST,
            actual_cost DESC NULLS LAST,
            cohort
    ) AS rank
FROM cohorts
