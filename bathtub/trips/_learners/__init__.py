"""Commuters who choose again from day to day, and the fast downtown in which they do so."""
