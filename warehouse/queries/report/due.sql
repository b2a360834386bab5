SELECT
    cohort,
    sum(count) AS in_service,
    coalesce(sum(count) FILTER (due_in = 0), 0) AS now,
    coalesce(sum(count) FILTER (due_in > 0 AND due_in <= horizon), 0) AS soon,
    count(due_in) > 0 AS any_planned,
    max(horizon) AS horizon
FROM next_actions
SEMI JOIN sections USING (cohort)
GROUP BY cohort
