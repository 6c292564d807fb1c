"""The Frank-Wolfe solvers, and the relaxation that they share."""
