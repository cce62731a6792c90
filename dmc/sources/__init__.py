"""What a user hands to dmc: samplers, integrands, domains, point sets and controls."""
