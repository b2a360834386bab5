-- The assets that clearly fail more than others of their cohort, by the failures that this has added.
SELECT *, count(*) OVER () AS out_of
FROM bad_actors
WHERE lower > 1 AND {wanted}
ORDER BY failures - expected_failures DESC, cohort, asset
LIMIT {rows}
