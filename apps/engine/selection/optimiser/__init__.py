"""The weights nearest to some starting weights, under limits that need not be convex."""
