-- Every cohort in the order of the report and the run's summary. The other queries here read this table.
CREATE TEMP TABLE ranked AS
WITH cohorts AS (
    SELECT
        cohort, model, status, verdict, headline, reason, advice, remedy, borrowed, currency, time_unit,
        rounded_threshold,
        -- Results that are older than the choice of one doubt have only the list of them all.
        CASE WHEN doubt = '' AND explanation <> advice THEN '' ELSE coalesce(nullif(doubt, ''), cautions, '') END AS doubt,
        actual_cost, actual_cost_basis, expected_current, supported_saving, fleet_years,
        -- Where the advice is present practice, what is left of the difference is rounding error.
        if(abs(avoidable_cost) < 1e-7 * abs(expected_current), 0, avoidable_cost) AS avoidable_cost,
        if(abs(avoidable_lower) < 1e-7 * abs(expected_current), 0, avoidable_lower) AS avoidable_lower,
        if(abs(avoidable_upper) < 1e-7 * abs(expected_current), 0, avoidable_upper) AS avoidable_upper,
        -- Such costs are not money, and must not be added to money or ranked against it.
        coalesce(cost_unit = 'lost jobs', false) AS in_jobs
    FROM recommendations
    LEFT JOIN cost_comparison USING (cohort)
    {lacking}
)
SELECT
    *,
    supported_saving / fleet_years AS yearly_saving,
    avoidable_lower / fleet_years AS yearly_lower,
    avoidable_upper / fleet_years AS yearly_upper,
    row_number() OVER (
        ORDER BY
            status <> 'ok',
            CASE verdict WHEN 'act' THEN 1 WHEN 'try' THEN 2 WHEN 'check_records' THEN 3 WHEN 'keep' THEN 4 END NULLS LAST,
            in_jobs,
            supported_saving DESC NULLS LAST,
            CASE WHEN coalesce(verdict, 'try') IN ('act', 'try') THEN avoidable_cost END DESC NULLS LAST,
            actual_cost DESC NULLS LAST,
            cohort
    ) AS rank
FROM cohorts
