"""What methods are made of: the protocol, certified rounds, budgets and checks."""
