"""Monte Carlo means within a tolerance, at a proved confidence."""
