"""Points in objective space: dominance, hypervolume, scaling and indicators."""
