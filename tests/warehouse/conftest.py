from support.warehouse import bench, new_bench, publish  # noqa: F401
