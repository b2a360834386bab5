-- Every cohort in the order of the report. The other queries here read this table.
CREATE TEMP TABLE ranked AS
WITH run AS (SELECT settings::JSON AS settings FROM runs ORDER BY run_id DESC LIMIT 1),
own AS (SELECT key AS cohort, value AS own FROM run, json_each(settings, '$.cohorts')),
costs AS (
    -- Where the advice is present practice, what is left of the difference is rounding error.
    SELECT * REPLACE (
        if(abs(avoidable_cost) < noise, 0, avoidable_cost) AS avoidable_cost,
        if(abs(avoidable_lower) < noise, 0, avoidable_lower) AS avoidable_lower,
        if(abs(avoidable_upper) < noise, 0, avoidable_upper) AS avoidable_upper,
        if(abs(avoidable_adjusted) < noise, 0, avoidable_adjusted) AS avoidable_adjusted
    )
    FROM (SELECT *, 1e-7 * abs(expected_current) AS noise FROM cost_comparison)
),
cohorts AS (
    SELECT
        r.* REPLACE (coalesce(r.cautions, '') AS cautions),
        c.* EXCLUDE (cohort, noise, cost_rate, current_cost_rate),
        coalesce(own ->> 'discount_rate', settings ->> '$.defaults.discount_rate')::DOUBLE AS discount_rate,
        -- Such costs are not money, and must not be added to money or ranked against it.
        coalesce(cost_unit = 'lost jobs', false) AS in_jobs,
        ends_with(lower(cohort), '(simulated)') AS simulated
    FROM recommendations AS r
    LEFT JOIN costs AS c USING (cohort)
    LEFT JOIN own USING (cohort)
    CROSS JOIN run
)
SELECT
    *,
    row_number() OVER (
        ORDER BY status <> 'ok', in_jobs, avoidable_cost DESC NULLS LAST, actual_cost DESC NULLS LAST, cohort
    ) AS rank
FROM cohorts
