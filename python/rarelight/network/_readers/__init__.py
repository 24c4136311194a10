"""A network, its equipment and its demands, from the files that planners have."""
