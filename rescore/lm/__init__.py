"""Language models: N-grams and their files, estimation, adaptation, mixtures and perplexity."""
