-- Those to act on first, by their saving. The empty rows give the columns that older formats lack.
WITH advice AS (
    FROM history.recommendations
    UNION ALL BY NAME (SELECT '' AS verdict, '' AS reason, '' AS doubt, '' AS remedy LIMIT 0)
),
costs AS (
    FROM history.cost_comparison
    UNION ALL BY NAME (SELECT 0::DOUBLE AS supported_saving, 0::DOUBLE AS supported_saving_per_year LIMIT 0)
)
SELECT
    run_id, cohort, policy, replace_age, headline,
    coalesce(verdict, nullif(status, 'ok')) AS verdict,
    -- A headline may give its own reason, with the first letter in another case.
    if(contains(headline, reason[2:]), NULL, reason) AS reason,
    nullif(concat_ws(' ', nullif(coalesce(doubt, cautions), ''), nullif(remedy, '')), '') AS doubt,
    if(cost_unit = 'lost jobs', NULL, supported_saving) AS saving,
    if(cost_unit = 'lost jobs', NULL, supported_saving_per_year) AS saving_per_year,
    if(cost_unit = 'lost jobs', supported_saving, NULL) AS jobs_saved,
    if(status = 'ok', policy, NULL) AS threshold_is,
    if(status = 'ok', coalesce(threshold, 'inf'), NULL) AS threshold,
    if(status = 'ok', coalesce(threshold_lower, 'inf'), NULL) AS threshold_lower,
    if(status = 'ok', coalesce(threshold_upper, 'inf'), NULL) AS threshold_upper,
    time_unit AS own_unit
FROM advice
LEFT JOIN costs USING (run_id, cohort)
WHERE {runs}
ORDER BY
    run_id DESC, status <> 'ok', list_position(['act', 'try', 'check_records', 'keep'], advice.verdict),
    saving DESC NULLS LAST, cohort
