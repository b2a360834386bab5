-- The rows of a source that gave no record, unless an earlier version of its file has them.
INSERT INTO store.parsed_unused BY NAME
SELECT new.* EXCLUDE (family)
FROM (
    SELECT asked.*, family, row_number() OVER (PARTITION BY number, assigns, text, cost, asset, t) AS nth
    FROM asked
    JOIN sources USING (number)
) AS new
WHERE hash(family, assigns, rule, text, cost, asset, t, nth) NOT IN (
    SELECT hash(family, assigns, rule, text, cost, asset, t, nth) FROM store.parsed_unused JOIN sources USING (number)
)
QUALIFY number = min(number) OVER (PARTITION BY family, assigns, rule, text, cost, asset, t, nth)
