"""`placement-mlp`: a stock policy for Placement-v0, as a reference."""
