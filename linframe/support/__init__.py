"""What every layer needs: norms, checks of options, whole-file writes, progress, precision."""
