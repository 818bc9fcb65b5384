"""Lemma 3: the constructions that make a network a modulo-q sum channel."""
