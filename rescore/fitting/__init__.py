"""From speech, references and text to the best system: building, tuning and choosing."""
