"""Exploration of the markings, elimination of the vanishing ones, and the Markov chain that results."""
