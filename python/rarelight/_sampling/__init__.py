"""What every sampler shares: seeds, tallies, the stopping rule, checks of accuracy and progress."""
