"""Text as it is written and spoken: characters, scripts, tags, numerals and readings."""
