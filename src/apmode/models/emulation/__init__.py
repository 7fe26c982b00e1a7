"""Models of an output over the whole range of its variables, tested on evaluations that they have not seen."""
