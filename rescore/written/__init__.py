"""Text as people write it: numbers in digits, capitals, sentence ends and commas."""
