"""Every repair takes back a share of the age; the policy is periodic replacement."""
