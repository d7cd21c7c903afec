"""The models that score lattices. Built-in ones and plugins keep the same contract."""
