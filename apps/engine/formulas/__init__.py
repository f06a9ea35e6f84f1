"""One module for each way of turning a market into levels. `replay.FORMULAS` lists them."""
