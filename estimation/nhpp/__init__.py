"""What a Poisson process needs beyond its law: assets that differ, and repairs whose cost moves with age."""
