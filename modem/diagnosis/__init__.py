"""Notes for the user: what a scenario will cost before a run, and why frames were lost in it."""
