FROM history.spares WHERE {runs} ORDER BY run_id DESC, cohort
