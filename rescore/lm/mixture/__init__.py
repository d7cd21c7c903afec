"""Topic mixtures of back-off N-grams (Takahashi et al.): training, storing and weighing them."""
