-- One row for each thing that a rule of the setting `keywords` assigns, and one for the rows that no rule for
-- it caught. A record counts once, however many exports hold it.
CREATE OR REPLACE VIEW history.keyword_matches AS
SELECT
    r.run_id,  -- The run.
    k.assigns,  -- event, component or mode. Only failures are counted for a mode.
    k.rule,  -- The rule's place in the settings, from 1; NULL for the rows that no rule caught.
    k.value,  -- The event, component or mode that it gives.
    k.text_column,  -- The column that it searches.
    k.words,  -- Its words.
    k.rows,  -- How many rows it was the first to match.
    k.cost,  -- Their logged cost.
    k.commonest  -- Their ten commonest texts, each with its count.
FROM store.keyword_matches AS k
JOIN store.runs AS r ON r.run_id >= k.from_run AND r.run_id < coalesce(k.until_run, 2147483647)
ORDER BY assigns, rule NULLS LAST;
