"""From advice to a fleet's plan: the stock of spares, and the work to fund."""
