"""Files of phrase boundaries and pitch: HTS labels, Praat's TextGrid, tables, JSON and plots."""
