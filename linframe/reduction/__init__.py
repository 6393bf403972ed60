"""The reducer: its loop, its step solvers, its result and its bounds."""
