"""The regions and laws that an integrand's points come from."""
