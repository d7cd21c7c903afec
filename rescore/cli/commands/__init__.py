"""One module for each command, with a function `command`; one package for each group."""
