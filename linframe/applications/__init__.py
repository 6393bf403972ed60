"""What the reducer is for: eigenvalues, eigenstructure and distance to singularity."""
