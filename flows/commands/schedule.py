def schedule() -> None:
    """Run on a schedule under Prefect."""
