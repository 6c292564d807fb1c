"""The result figures and the claims of the paper's Section VI."""
