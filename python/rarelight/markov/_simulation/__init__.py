"""Rare-event simulation of cycles; see `docs/markov-simulation.md`."""
