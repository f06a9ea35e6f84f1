"""Index definitions, their selections and rebalances, and the methodologies that ship with the product."""
