"""What is being optimised: variables, objectives and constraints, and their encoding as arrays."""
