"""Each kind of repair renews with a chance of its own; the policy is which to use at each age."""
