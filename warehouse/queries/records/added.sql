-- The lines that gave this run a new record. One that only has another place or label is not new, and a life
-- that was dead on arrival is counted among the rows set aside.
SELECT count(DISTINCT (load_id, sheet, line))
FROM store.{table}
WHERE from_run = {run_id} AND {wanted} AND {is_record}
    AND hash({content}) NOT IN (SELECT hash({content}) FROM store.{table} WHERE until_run = {run_id} AND {wanted})
