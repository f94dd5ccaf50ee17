"""The parameter format: typed, frozen and validated once. Nothing here imports JAX."""
