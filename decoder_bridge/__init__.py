"""Runs a speech decoder on samples, and hands back its own lattice text and its 1-best.

`base.Decoder` is the contract. `sphinx.PocketSphinx`, `julius.Julius`, `htk.Htk` and
`command.Command` follow it.
"""
