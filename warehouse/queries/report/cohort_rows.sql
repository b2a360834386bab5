-- One view's rows for the cohorts that get a section: the first few of each, and how many there are.
SELECT *, count(*) OVER (PARTITION BY cohort) AS out_of
FROM {view}
SEMI JOIN sections USING (cohort)
QUALIFY row_number() OVER (PARTITION BY cohort ORDER BY {order}) <= {most}
ORDER BY cohort, {order}
