FROM plan_summary
