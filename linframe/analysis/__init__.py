"""About reductions: bounds, conditioning, the smallest ΔP and ensembles."""
