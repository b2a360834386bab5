INSERT INTO store.cohort_numbers
SELECT cohort, (SELECT count(*) FROM store.cohort_numbers) + row_number() OVER (ORDER BY cohort)
FROM present
ANTI JOIN store.cohort_numbers USING (cohort)
